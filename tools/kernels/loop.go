package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// labels counts the labels of the function being emitted.
var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprint(name, labels))
}

func place(label operand.LabelRef) { asm.Label(string(label)) }

func zero() reg.Register {
	r := asm.GP64()
	asm.XORQ(r, r)
	return r
}

// offset is r + n, in a new register.
func offset(r reg.Register, n int) reg.Register {
	sum := asm.GP64()
	asm.LEAQ(operand.Mem{Base: r, Disp: n}, sum)
	return sum
}

// while repeats body as long as i ≤ last.
func while(i, last reg.Register, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	asm.CMPQ(i, last)
	asm.JGT(done)
	place(loop)
	body()
	asm.CMPQ(i, last)
	asm.JLE(loop)
	place(done)
}

// strides runs body and advances i by step, as long as that leaves i ≤ n.
func strides(i, n reg.Register, step int, body func()) {
	while(i, offset(n, -step), func() {
		body()
		asm.ADDQ(operand.U32(step), i)
	})
}

// ifLess runs body if i < n.
func ifLess(i, n reg.Register, body func()) {
	done := newLabel("done")
	asm.CMPQ(i, n)
	asm.JGE(done)
	body()
	place(done)
}

// A span is the elements that one step of a loop works on: whole vectors from an index on, or the part of one that tail marks.
type span struct {
	index   reg.Register
	vectors int
	tail    mask
}

// each runs body over n elements: at each of the unrollings in turn, then a vector at a time, then on the rest.
func each(n reg.Register, body func(span), unrollings ...int) {
	i := zero()
	for _, vectors := range append(unrollings, 1) {
		strides(i, n, vectors*width, func() { body(span{index: i, vectors: vectors}) })
	}
	ifLess(i, n, func() { body(span{index: i, vectors: 1, tail: tailMask(i, n)}) })
}

// tailMask marks the first n - i elements of a vector, which must be fewer than all.
func tailMask(i, n reg.Register) mask {
	count, table := offset(i, 0), asm.GP64()
	asm.SUBQ(n, count)
	if wide() {
		k := asm.K()
		asm.NEGQ(count)
		asm.XORQ(table, table)
		asm.BTSQ(count, table)
		asm.DECQ(table)
		asm.KMOVW(table.As32(), k)
		return mask{k}
	}
	asm.LEAQ(operand.NewDataAddr(operand.NewStaticSymbol("tails"), 32), table)
	return mask(inRegisters(value{operand.Mem{Base: table, Index: count, Scale: 8}}))
}

func (s span) address(p reg.Register) value {
	v := make(value, s.vectors)
	for k := range v {
		v[k] = operand.Mem{Base: p, Index: s.index, Scale: 8, Disp: 8 * width * k}
	}
	return v
}

// peek is load for a value that is used once: it may leave the reading to the instruction that uses it.
func (s span) peek(p reg.Register) value {
	if s.tail == nil {
		return s.address(p)
	}
	v := vectors(1)
	if wide() {
		asm.VMOVUPD_Z(s.address(p)[0], s.tail[0], v[0])
	} else {
		asm.VMASKMOVPD(s.address(p)[0], s.tail[0], v[0])
	}
	return v
}

// load reads the span from the slice at p. Elements past the end are zero, and their memory is not touched.
func (s span) load(p reg.Register) value { return inRegisters(s.peek(p)) }

func (s span) store(p reg.Register, v value) {
	for k, to := range s.address(p) {
		switch {
		case s.tail == nil:
			asm.VMOVUPD(v.at(k), to)
		case wide():
			asm.VMOVUPD(v.at(k), s.tail[0], to)
		default:
			asm.VMASKMOVPD(v.at(k), s.tail[0], to)
		}
	}
}

// pad replaces the elements of v that lie past the end.
func (s span) pad(v, neutral value) value {
	if s.tail == nil {
		return v
	}
	return where(s.tail, v, neutral)
}
