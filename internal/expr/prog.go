package expr

import (
	"fmt"
	"strings"
)

// Program is compiled routines, with the scalar arithmetic that they share. It is
// immutable, and safe for concurrent use.
type Program struct {
	args int
	// slots holds every scalar: first the arguments, then constants and room for the rest.
	slots []float64
	// steady is run when argument 0 changes, and prelude when any argument does.
	steady, prelude []scalarInstruction
	routines        []routine

	registers, widest int // the most registers in a routine, and terms in a sum
}

type routine struct {
	vector []instruction
	single []scalarInstruction // the same for one member
	// A lone result may need no instructions: it is in this slot or this state, unless -1.
	slot, state int32
}

// scalarInstruction works on slots, but opState loads state a and opCopy stores result dst.
type scalarInstruction struct {
	op           op
	dst, a, b, c int32
}

// bank is a set of vectors.
type bank uint8

const (
	bankRegister bank = iota
	bankState
	bankResult
)

type operand struct {
	bank   bank
	index  int32
	weight int32 // in opCombine, the slot of its weight
}

// instruction is one pass over the members. Its scalars are slots, and go to the kernel in order.
type instruction struct {
	op      op
	dst     operand
	in      []operand
	scalars []int32
}

// String lists the program's instructions for an ensemble: a0 is an argument, s0 a scalar,
// x0 a state, r0 a register and y0 a result.
func (p *Program) String() string {
	var out strings.Builder
	computed := map[int32]bool{}
	scalar := func(slot int32) string {
		switch {
		case int(slot) < p.args:
			return fmt.Sprint("a", slot)
		case computed[slot]:
			return fmt.Sprint("s", slot)
		}
		return fmt.Sprintf("%.6g", p.slots[slot])
	}
	for _, code := range [][]scalarInstruction{p.steady, p.prelude} {
		for _, in := range code {
			computed[in.dst] = true
			fmt.Fprintf(&out, "%s = %v", scalar(in.dst), in.op)
			for _, slot := range []int32{in.a, in.b, in.c}[:in.op.arity()] {
				fmt.Fprint(&out, " ", scalar(slot))
			}
			fmt.Fprintln(&out)
		}
	}
	for i, r := range p.routines {
		fmt.Fprintf(&out, "routine %d:\n", i)
		for _, in := range r.vector {
			fmt.Fprintf(&out, "  %v = %v", in.dst, in.op)
			for _, o := range in.in {
				if fmt.Fprint(&out, " ", o); in.op == opCombine {
					fmt.Fprint(&out, "*", scalar(o.weight))
				}
			}
			for _, slot := range in.scalars {
				fmt.Fprint(&out, " ", scalar(slot))
			}
			fmt.Fprintln(&out)
		}
	}
	return out.String()
}

func (o operand) String() string { return fmt.Sprintf("%c%d", "rxy"[o.bank], o.index) }
