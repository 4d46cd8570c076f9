package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A value is one operand for each vector of an unrolled step. An operation is emitted for all of them in turn,
// which interleaves their chains of dependence. A value with one operand serves every vector.
type value []operand.Op

// A mask is the outcome of a comparison: vector registers under AVX2, mask registers under AVX-512.
type mask value

func (v value) at(k int) operand.Op { return v[k%len(v)] }

func vectors(n int) value {
	v := make(value, n)
	for k := range v {
		if wide() {
			v[k] = asm.ZMM()
		} else {
			v[k] = asm.YMM()
		}
	}
	return v
}

// pick returns whichever of its arguments belongs to the form being emitted.
func pick(avx2, avx512 string) string {
	if wide() {
		return avx512
	}
	return avx2
}

// constants are stored four times over: AVX2 reads all four, AVX-512 broadcasts the first.
var (
	constants     []uint64
	constantTable = operand.NewStaticSymbol("constants")
)

func num(x float64) value { return word(math.Float64bits(x)) }

func word(bits uint64) value {
	if !slices.Contains(constants, bits) {
		constants = append(constants, bits)
	}
	return value{operand.NewDataAddr(constantTable, 32*slices.Index(constants, bits))}
}

func isConstant(o operand.Op) bool {
	m, ok := o.(operand.Mem)
	return ok && m.Symbol == constantTable
}

func emitConstants() {
	asm.StaticGlobal(constantTable.Name)
	asm.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, bits := range constants {
		for range 4 {
			asm.AppendDatum(operand.U64(bits))
		}
	}
	asm.StaticGlobal("tails")
	asm.DataAttributes(attr.RODATA | attr.NOPTR)
	for k := range 8 { // four set elements, then four clear
		asm.AppendDatum(operand.U64(uint64(k/4) - 1))
	}
}

// emit gives one instruction for each operand of dst, with sources in Go's order. If inPlace, it also reads dst.
func emit(opcode string, inPlace bool, dst value, sources ...value) value {
	for i, source := range sources {
		if len(dst) > 2 && isConstant(source[0]) { // one load serves them all
			sources[i] = inRegisters(source)
		}
	}
	for k, out := range dst {
		instruction := &ir.Instruction{Opcode: opcode, Outputs: []operand.Op{out}}
		for _, source := range sources {
			in := source.at(k)
			instruction.Operands = append(instruction.Operands, in)
			if _, immediate := in.(operand.Constant); !immediate {
				instruction.Inputs = append(instruction.Inputs, in)
			}
			if wide() && isConstant(in) {
				instruction.Suffixes = []string{"BCST"}
			}
		}
		instruction.Operands = append(instruction.Operands, out)
		if inPlace {
			instruction.Inputs = append(instruction.Inputs, out)
		}
		asm.Instruction(instruction)
	}
	return dst
}

func broadcast(o operand.Op) value {
	v := vectors(1)
	asm.VBROADCASTSD(o, v[0])
	return v
}

// copies puts v in n new registers.
func copies(v value, n int) value {
	c := vectors(n)
	for k := range c {
		if isConstant(v.at(k)) {
			asm.VBROADCASTSD(v.at(k), c[k])
		} else {
			asm.VMOVUPD(v.at(k), c[k])
		}
	}
	return c
}

func inRegisters(v value) value {
	if operand.IsMem(v[0]) {
		return copies(v, len(v))
	}
	return v
}

func imm(n int) value { return value{operand.U8(n)} }

func binary(opcode string) func(a, b value) value {
	return func(a, b value) value { return emit(opcode, false, vectors(max(len(a), len(b))), b, inRegisters(a)) }
}

var (
	add, sub, mul, div = binary("VADDPD"), binary("VSUBPD"), binary("VMULPD"), binary("VDIVPD")
	and, or, xor       = binary("VANDPD"), binary("VORPD"), binary("VXORPD")
	addBits            = binary("VPADDQ")
	// lesser and greater give b if either is NaN, or if both are zeros.
	lesser, greater = binary("VMINPD"), binary("VMAXPD")
)

// update sets v to v opcode b, where b may have fewer vectors. Values that outlive a loop's step change only in place.
func (v value) update(opcode string, b value) { emit(opcode, false, v[:len(b)], b, v) }

// addProduct adds a × b to v in place, with one rounding; subProduct subtracts it. Either may reach only v's first vectors.
func (v value) addProduct(a, b value) value { return v.fused("VFMADD231PD", a, b) }
func (v value) subProduct(a, b value) value { return v.fused("VFNMADD231PD", a, b) }

func (v value) fused(opcode string, a, b value) value {
	return emit(opcode, true, v[:max(len(a), len(b))], b, inRegisters(a))
}

// mulAdd sets v to v × a + b in place, with one rounding.
func (v value) mulAdd(a, b value) value {
	if operand.IsMem(a[0]) {
		return emit("VFMADD132PD", true, v, a, inRegisters(b))
	}
	return emit("VFMADD213PD", true, v, b, a)
}

// fma is a × b + c, with one rounding.
func fma(a, b, c value) value { return copies(c, max(len(a), len(b))).addProduct(a, b) }

func unary(opcode string, v value, immediate ...value) value {
	return emit(opcode, false, vectors(len(v)), append(immediate, v)...)
}

func sqrt(v value) value              { return unary("VSQRTPD", v) }
func floor(v value) value             { return unary(pick("VROUNDPD", "VRNDSCALEPD"), v, imm(9)) }
func trunc(v value) value             { return unary(pick("VROUNDPD", "VRNDSCALEPD"), v, imm(11)) }
func shiftLeft(v value, n int) value  { return unary("VPSLLQ", v, imm(n)) }
func shiftRight(v value, n int) value { return unary("VPSRLQ", v, imm(n)) }
func abs(v value) value               { return and(v, word(1<<63-1)) }
func sign(v value) value              { return and(v, word(1<<63)) }
func negate(v value) value            { return xor(v, word(1<<63)) }

func rotateLeft(v value, n int) value {
	if wide() {
		return unary("VPROLQ", v, imm(n))
	}
	return or(shiftLeft(v, n), shiftRight(v, 64-n))
}

// Predicates of VCMPPD. Only unordered holds for NaN.
const (
	equal     = 0x00
	unordered = 0x03
	notEqual  = 0x0c
	less      = 0x11
	lessEqual = 0x12
	more      = 0x1e
)

func compare(a value, predicate int, b value) mask {
	m := vectors(max(len(a), len(b)))
	if wide() {
		for k := range m {
			m[k] = asm.K()
		}
	}
	return mask(emit("VCMPPD", false, m, imm(predicate), b, inRegisters(a)))
}

// where takes yes in the elements that m marks, and no in the rest.
func where(m mask, yes, no value) value {
	if wide() {
		return emit("VBLENDMPD", false, vectors(len(m)), yes, inRegisters(no), value(m))
	}
	return emit("VBLENDVPD", false, vectors(len(m)), value(m), yes, inRegisters(no))
}

// fold combines all the elements of v with an associative instruction, into the first element of an XMM register.
func fold(opcode string, v value) reg.Register {
	for len(v) > 1 {
		v = binary(opcode)(v[:len(v)/2], v[len(v)/2:])
	}
	r := v[0].(reg.VecVirtual)
	if wide() {
		upper := asm.YMM()
		asm.VEXTRACTF64X4(operand.U8(1), r, upper)
		emit(opcode, false, value{upper}, value{r.AsY()}, value{upper})
		r = upper
	}
	x, high := asm.XMM(), asm.XMM()
	asm.VEXTRACTF128(operand.U8(1), r.AsY(), x)
	emit(opcode, false, value{x}, value{r.AsX()}, value{x})
	asm.VUNPCKHPD(x, x, high)
	emit(opcode, false, value{x}, value{high}, value{x})
	return x
}

// first is the first element of v, for scalar instructions.
func first(v value) reg.Register { return v[0].(reg.VecVirtual).AsX() }
