package expr

import (
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// block is how many members go through a whole routine together, so that its registers
// stay in the cache. It sets the order of the draws, so it is the same for all programs.
const block = 512

// Machine runs a program on ensembles of one size, for one goroutine. It never allocates.
type Machine struct {
	program *Program
	members int
	slots   []float64
	steady  uint64      // the bits of argument 0 when the steady scalars were computed
	width   int         // of the current block
	banks   [4]struct { // one to spare, so that a mask can stand for the bounds check
		data   []float64
		stride int
	}
	scratch system.Ensemble // for operations that take several kernels
	weights []float64
	terms   [][]float64
}

// Machine returns a new machine for ensembles of that many members.
func (p *Program) Machine(members int) *Machine {
	m := &Machine{program: p, members: members, slots: slices.Clone(p.slots)}
	if members != 1 {
		registers := system.NewEnsemble(p.registers, min(members, block))
		m.banks[bankRegister].data, m.banks[bankRegister].stride = registers.Data, registers.Stride
		m.scratch = system.NewEnsemble(3, min(members, block))
		m.weights, m.terms = make([]float64, p.widest), make([][]float64, p.widest)
	}
	m.runScalars(p.steady, nil)
	return m
}

// Args is where to put the arguments before calling [Machine.Bind].
func (m *Machine) Args() []float64 { return m.slots[:m.program.args] }

// Bind computes all that depends on the arguments alone.
func (m *Machine) Bind() {
	p := m.program
	if len(p.steady) > 0 && math.Float64bits(m.slots[0]) != m.steady {
		m.steady = math.Float64bits(m.slots[0])
		m.runScalars(p.steady, nil)
	}
	if len(p.prelude) > 0 {
		m.runScalars(p.prelude, nil)
	}
}

// Result runs a routine that has one result and no draws. It returns a single number if
// all members agree, or a state of x, and otherwise buffer, which has room for each member.
func (m *Machine) Result(routine int, buffer []float64, x *system.Ensemble) []float64 {
	switch r := &m.program.routines[routine]; {
	case r.slot >= 0:
		return m.slots[r.slot : r.slot+1]
	case r.state >= 0:
		return x.State(int(r.state))
	default:
		m.banks[bankResult].data = buffer
		m.run(r, x, nil)
		return buffer
	}
}

// Run writes a routine's results as the states of dst, which is x if the routine is in
// place. With a nil rng, every draw is its mean.
func (m *Machine) Run(routine int, dst, x *system.Ensemble, rng *random.Stream) {
	m.banks[bankResult].data, m.banks[bankResult].stride = dst.Data, dst.Stride
	m.run(&m.program.routines[routine], x, rng)
}

func (m *Machine) run(r *routine, x *system.Ensemble, rng *random.Stream) {
	states, results := &m.banks[bankState], &m.banks[bankResult]
	states.data, states.stride = x.Data, x.Stride
	if m.members == 1 {
		m.runScalars(r.single, rng)
		return
	}
	for left := m.members; len(r.vector) > 0; left -= block {
		m.width = min(block, left)
		m.runVectors(r.vector, rng)
		if left <= block {
			return
		}
		states.data, results.data = states.data[block:], results.data[block:]
	}
}

func (m *Machine) runScalars(code []scalarInstruction, rng *random.Stream) {
	s, states, results := m.slots, &m.banks[bankState], &m.banks[bankResult]
	for i := range code {
		switch in := &code[i]; in.op {
		case opAdd:
			s[in.dst] = s[in.a] + s[in.b]
		case opSub:
			s[in.dst] = s[in.a] - s[in.b]
		case opMul:
			s[in.dst] = s[in.a] * s[in.b]
		case opDiv:
			s[in.dst] = s[in.a] / s[in.b]
		case opState:
			s[in.dst] = states.data[int(in.a)*states.stride]
		case opCopy:
			results.data[int(in.dst)*results.stride] = s[in.a]
		case opNormal:
			if s[in.dst] = 0; rng != nil {
				s[in.dst] = rng.Normal()
			}
		case opUniform:
			if s[in.dst] = 0.5; rng != nil {
				s[in.dst] = rng.Float64()
			}
		default:
			s[in.dst] = apply(in.op, s[in.a], s[in.b], s[in.c])
		}
	}
}

// vector returns an operand's values for the current block of members.
func (m *Machine) vector(o operand) []float64 {
	b := &m.banks[o.bank&3]
	first := int(o.index) * b.stride
	return b.data[first : first+m.width : first+m.width]
}

var (
	unaryKernels = [...]func(dst, a []float64){
		opExp: vec.Exp, opLog: vec.Log, opSqrt: vec.Sqrt, opAbs: vec.Abs, opSin: vec.Sin, opCos: vec.Cos,
		opAtan: vec.Atan, opTanh: vec.Tanh, opFloor: vec.Floor, opRound: vec.Round,
	}
	binaryKernels = [...]func(dst, a, b []float64){
		opDiv: vec.Div, opMin: vec.Min, opMax: vec.Max, opAtan2: vec.Atan2, opHypot: vec.Hypot,
		opLess: vec.Less, opLessEqual: vec.LessEqual, opEqual: vec.Equal, opNotEqual: vec.NotEqual,
	}
)

func (m *Machine) runVectors(code []instruction, rng *random.Stream) {
	s := m.slots
	for i := range code {
		in := &code[i]
		dst, v, k := m.vector(in.dst), in.in, in.scalars
		switch in.op {
		case opCombine:
			m.combine(dst, s[k[0]], v)
		case opAffine:
			vec.Affine(dst, m.vector(v[0]), s[k[0]], s[k[1]])
		case opAdd:
			vec.Add(dst, m.vector(v[0]), m.vector(v[1]))
		case opSub:
			vec.Sub(dst, m.vector(v[0]), m.vector(v[1]))
		case opMul:
			vec.Mul(dst, m.vector(v[0]), m.vector(v[1]))
		case opMulAdd:
			vec.MulAdd(dst, m.vector(v[0]), m.vector(v[1]), m.vector(v[2]))
		case opScaledExp:
			vec.ScaledExp(dst, m.vector(v[0]), s[k[0]])
		case opScaledAbs:
			vec.ScaledAbs(dst, m.vector(v[0]), s[k[0]])
		case opOver:
			vec.Over(dst, s[k[0]], m.vector(v[0]))
		case opClamp:
			vec.Clamp(dst, m.vector(v[0]), s[k[0]], s[k[1]])
		case opWhere:
			vec.Select(dst, m.vector(v[0]), m.vector(v[1]), m.vector(v[2]))
		case opFill:
			vec.Fill(dst, s[k[0]])
		case opCopy:
			copy(dst, m.vector(v[0]))
		case opAddNormals:
			if rng == nil {
				vec.Affine(dst, m.vector(v[0]), s[k[0]], s[k[1]])
			} else {
				rng.AddNormals(dst, m.vector(v[0]), s[k[0]], s[k[1]], s[k[2]])
			}
		case opNormal:
			if rng == nil {
				vec.Fill(dst, s[k[0]])
			} else {
				rng.Normals(dst, s[k[0]], s[k[1]])
			}
		case opUniform:
			if rng == nil {
				vec.Fill(dst, 0.5)
			} else {
				rng.Uniforms(dst, 0, 1)
			}
		case opTan:
			m.tan(dst, m.vector(v[0]))
		case opSoftplus:
			m.softplus(dst, m.vector(v[0]))
		case opExpLog, opPow, opMod, opAnd, opOr:
			m.guarded(in.op, dst, m.vector(v[0]), m.vector(v[1]))
		case opDiv, opMin, opMax, opAtan2, opHypot, opLess, opLessEqual, opEqual, opNotEqual:
			binaryKernels[in.op](dst, m.vector(v[0]), m.vector(v[1]))
		default:
			unaryKernels[in.op](dst, m.vector(v[0]))
		}
	}
}

// combine leaves out the terms whose weight is 0 on this row, such as all seasons but one.
func (m *Machine) combine(dst []float64, shift float64, in []operand) {
	slots, weights, terms, n := m.slots, m.weights, m.terms, 0
	for _, o := range in {
		if w := slots[o.weight]; w != 0 {
			weights[n], terms[n] = w, m.vector(o)
			n++
		}
	}
	vec.Combine(dst, shift, weights[:n], terms[:n])
}
