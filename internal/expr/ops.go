package expr

import "math"

// op is an operation, in a graph or in a program.
type op int32

const (
	opConst  op = iota
	opArg       // a scalar that the caller binds
	opState     // a vector that the caller binds
	opNormal    // a standard normal draw
	opUniform

	opNeg
	opExp
	opLog
	opSqrt
	opAbs
	opSin
	opCos
	opTan
	opAtan
	opTanh
	opFloor
	opRound
	opSoftplus

	opAdd
	opSub
	opMul
	opDiv
	opPow
	opMod
	opMin
	opMax
	opAtan2
	opHypot
	opLess
	opLessEqual
	opEqual
	opNotEqual
	opAnd
	opOr

	opWhere

	// Only programs have the rest.
	opMulAdd
	opExpLog // a power, by way of logarithms
	opCopy
	opFill
	opAffine
	opCombine
	opOver
	opScaledExp
	opScaledAbs
	opClamp
	opAddNormals
)

var opNames = [...]string{
	"const", "arg", "state", "normal", "uniform",
	"neg", "exp", "log", "sqrt", "abs", "sin", "cos", "tan", "atan", "tanh", "floor", "round", "softplus",
	"add", "sub", "mul", "div", "pow", "mod", "min", "max", "atan2", "hypot", "less", "lessequal", "equal", "notequal", "and", "or",
	"where",
	"muladd", "explog", "copy", "fill", "affine", "combine", "over", "scaledexp", "scaledabs", "clamp", "addnormals",
}

func (o op) String() string { return opNames[o] }

// arity is the number of operands of an operation in a graph.
func (o op) arity() int {
	switch {
	case o < opNeg:
		return 0
	case o < opAdd:
		return 1
	case o < opWhere:
		return 2
	}
	return 3
}

// apply defines each operation on numbers. NaN stands for a missing value, so
// comparisons pass it on, and so does logic unless the other operand settles the answer.
func apply(o op, a, b, c float64) float64 {
	switch o {
	case opNeg:
		return -a
	case opExp:
		return math.Exp(a)
	case opLog:
		return math.Log(a)
	case opSqrt:
		return math.Sqrt(a)
	case opAbs:
		return math.Abs(a)
	case opSin:
		return math.Sin(a)
	case opCos:
		return math.Cos(a)
	case opTan:
		return math.Tan(a)
	case opAtan:
		return math.Atan(a)
	case opTanh:
		return math.Tanh(a)
	case opFloor:
		return math.Floor(a)
	case opRound:
		return math.Round(a)
	case opSoftplus:
		return max(a, 0) + math.Log1p(math.Exp(-math.Abs(a)))
	case opAdd:
		return a + b
	case opSub:
		return a - b
	case opMul:
		return a * b
	case opDiv:
		return a / b
	case opPow:
		return unlessMissing(math.Pow(a, b), a, b)
	case opMod:
		return modulo(a, b)
	case opMin:
		return min(a, b)
	case opMax:
		return max(a, b)
	case opAtan2:
		return math.Atan2(a, b)
	case opHypot:
		return math.Hypot(a, b)
	case opLess:
		return truth(a < b, a, b)
	case opLessEqual:
		return truth(a <= b, a, b)
	case opEqual:
		return truth(a == b, a, b)
	case opNotEqual:
		return truth(a != b, a, b)
	case opAnd:
		if a == 0 || b == 0 {
			return 0
		}
		return unlessMissing(1, a, b)
	case opOr:
		if math.Abs(a) > 0 || math.Abs(b) > 0 {
			return 1
		}
		return unlessMissing(0, a, b)
	case opWhere:
		if a == 0 {
			return c
		}
		return unlessMissing(b, a, a)
	}
	return a
}

func truth(holds bool, a, b float64) float64 {
	if holds {
		return unlessMissing(1, a, b)
	}
	return unlessMissing(0, a, b)
}

func unlessMissing(result, a, b float64) float64 {
	if math.IsNaN(a) || math.IsNaN(b) {
		return math.NaN()
	}
	return result
}

// modulo has the sign of the modulus, and is always smaller than it.
func modulo(a, modulus float64) float64 {
	var r float64
	if q := math.Floor(a / modulus); math.Abs(q) < 1<<52 && !math.IsInf(modulus, 0) {
		r = math.FMA(-q, modulus, a) // many times quicker than math.Mod
	} else {
		r = math.Mod(a, modulus)
	}
	if r != 0 && (r < 0) != (modulus < 0) {
		r += modulus
	}
	if r == 0 || r == modulus {
		return 0
	}
	return r
}
