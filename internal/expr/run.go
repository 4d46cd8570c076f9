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
	program   *Program
	members   int
	slots     []float64
	steady    uint64 // the bits of argument 0 when the steady scalars were computed
	registers system.Ensemble
	scratch   system.Ensemble // for operations that take several kernels
	weights   []float64
	terms     [][]float64
}

// Machine returns a new machine for ensembles of that many members.
func (p *Program) Machine(members int) *Machine {
	m := &Machine{program: p, members: members, slots: slices.Clone(p.slots)}
	if members != 1 {
		m.registers = system.NewEnsemble(p.registers, min(members, block))
		m.scratch = system.NewEnsemble(3, min(members, block))
		m.weights, m.terms = make([]float64, p.widest), make([][]float64, p.widest)
	}
	m.runScalars(p.steady, nil, nil, nil)
	return m
}

// Args is where to put the arguments before calling [Machine.Bind].
func (m *Machine) Args() []float64 { return m.slots[:m.program.args] }

// Bind computes all that depends on the arguments alone.
func (m *Machine) Bind() {
	p := m.program
	if len(p.steady) > 0 && math.Float64bits(m.slots[0]) != m.steady {
		m.steady = math.Float64bits(m.slots[0])
		m.runScalars(p.steady, nil, nil, nil)
	}
	if len(p.prelude) > 0 {
		m.runScalars(p.prelude, nil, nil, nil)
	}
}

// Result runs a routine that has one result and no draws. It returns a single number if
// all members agree, or a state of x, and otherwise buffer, which has room for each member.
func (m *Machine) Result(routine int, buffer []float64, x system.Ensemble) []float64 {
	switch r := &m.program.routines[routine]; {
	case r.slot >= 0:
		return m.slots[r.slot : r.slot+1]
	case r.state >= 0:
		return x.State(int(r.state))
	}
	m.Run(routine, &system.Ensemble{Data: buffer}, &x, nil)
	return buffer
}

// Run writes a routine's results as the states of dst, which is x if the routine is in
// place. With a nil rng, every draw is its mean.
func (m *Machine) Run(routine int, dst, x *system.Ensemble, rng *random.Stream) {
	r := &m.program.routines[routine]
	if m.members == 1 {
		m.runScalars(r.single, dst, x, rng)
		return
	}
	var f frame
	f.banks[bankRegister].data, f.banks[bankRegister].stride = m.registers.Data, m.registers.Stride
	f.banks[bankState].stride, f.banks[bankResult].stride = x.Stride, dst.Stride
	for first := 0; first < m.members && len(r.vector) > 0; first += block {
		f.members = min(block, m.members-first)
		f.banks[bankState].data, f.banks[bankResult].data = x.Data[first:], dst.Data[first:]
		m.runVectors(r.vector, &f, rng)
	}
}

func (m *Machine) runScalars(code []scalarInstruction, dst, x *system.Ensemble, rng *random.Stream) {
	s := m.slots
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
			s[in.dst] = x.Data[int(in.a)*x.Stride]
		case opCopy:
			dst.Data[int(in.dst)*dst.Stride] = s[in.a]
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

// frame is one block of members.
type frame struct {
	members int
	banks   [4]struct { // one to spare, so that a mask can stand for the bounds check
		data   []float64
		stride int
	}
}

func (f *frame) vector(o operand) []float64 {
	b := &f.banks[o.bank&3]
	first := int(o.index) * b.stride
	return b.data[first : first+f.members]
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

func (m *Machine) runVectors(code []instruction, f *frame, rng *random.Stream) {
	s := m.slots
	for i := range code {
		in := &code[i]
		dst, v, k := f.vector(in.dst), in.in, in.scalars
		switch in.op {
		case opCombine:
			m.combine(dst, s[k[0]], v, f)
		case opAffine:
			vec.Affine(dst, f.vector(v[0]), s[k[0]], s[k[1]])
		case opAdd:
			vec.Add(dst, f.vector(v[0]), f.vector(v[1]))
		case opSub:
			vec.Sub(dst, f.vector(v[0]), f.vector(v[1]))
		case opMul:
			vec.Mul(dst, f.vector(v[0]), f.vector(v[1]))
		case opMulAdd:
			vec.MulAdd(dst, f.vector(v[0]), f.vector(v[1]), f.vector(v[2]))
		case opScaledExp:
			vec.ScaledExp(dst, f.vector(v[0]), s[k[0]])
		case opScaledAbs:
			vec.ScaledAbs(dst, f.vector(v[0]), s[k[0]])
		case opOver:
			vec.Over(dst, s[k[0]], f.vector(v[0]))
		case opClamp:
			vec.Clamp(dst, f.vector(v[0]), s[k[0]], s[k[1]])
		case opWhere:
			vec.Select(dst, f.vector(v[0]), f.vector(v[1]), f.vector(v[2]))
		case opFill:
			vec.Fill(dst, s[k[0]])
		case opCopy:
			copy(dst, f.vector(v[0]))
		case opAddNormals:
			if rng == nil {
				vec.Affine(dst, f.vector(v[0]), s[k[0]], s[k[1]])
			} else {
				rng.AddNormals(dst, f.vector(v[0]), s[k[0]], s[k[1]], s[k[2]])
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
			m.tan(dst, f.vector(v[0]))
		case opSoftplus:
			m.softplus(dst, f.vector(v[0]))
		case opExpLog:
			m.expLog(dst, f.vector(v[0]), f.vector(v[1]))
		case opPow, opMod, opAnd, opOr:
			a, b := f.vector(v[0]), f.vector(v[1])
			for j := range dst {
				dst[j] = apply(in.op, a[j], b[j], 0)
			}
		case opDiv, opMin, opMax, opAtan2, opHypot, opLess, opLessEqual, opEqual, opNotEqual:
			binaryKernels[in.op](dst, f.vector(v[0]), f.vector(v[1]))
		default:
			unaryKernels[in.op](dst, f.vector(v[0]))
		}
	}
}

// combine leaves out the terms whose weight is 0 on this row, such as all seasons but one.
func (m *Machine) combine(dst []float64, shift float64, in []operand, f *frame) {
	slots, weights, terms, n := m.slots, m.weights, m.terms, 0
	for _, o := range in {
		if w := slots[o.weight]; w != 0 {
			weights[n], terms[n] = w, f.vector(o)
			n++
		}
	}
	vec.Combine(dst, shift, weights[:n], terms[:n])
}

func (m *Machine) tan(dst, a []float64) {
	cos := m.scratch.State(0)[:len(dst)]
	vec.Cos(cos, a)
	vec.Sin(dst, a)
	vec.Div(dst, dst, cos)
}

// softplus is max(a, 0) + log(1 + u) with u = exp(-|a|). It adds back what rounding 1 + u
// loses, which is all of the result when a is far below 0.
func (m *Machine) softplus(dst, a []float64) {
	u, rounded, lost := m.scratch.State(0)[:len(dst)], m.scratch.State(1)[:len(dst)], m.scratch.State(2)[:len(dst)]
	vec.ScaledAbs(u, a, -1)
	vec.Exp(u, u)
	vec.Affine(rounded, u, 1, 1)
	vec.Affine(lost, rounded, -1, 1)
	vec.Add(lost, lost, u)
	vec.Log(rounded, rounded)
	vec.Add(rounded, rounded, lost)
	vec.Clamp(dst, a, 0, math.Inf(1))
	vec.Add(dst, dst, rounded)
}

// expLog is a^b as exp(b log a), wherever that is defined.
func (m *Machine) expLog(dst, a, b []float64) {
	power := m.scratch.State(0)[:len(dst)]
	vec.Log(power, a)
	vec.Mul(power, power, b)
	vec.Exp(power, power)
	if math.IsNaN(vec.Sum(power)) {
		for j, p := range power {
			if math.IsNaN(p) {
				power[j] = apply(opPow, a[j], b[j], 0)
			}
		}
	}
	copy(dst, power)
}
