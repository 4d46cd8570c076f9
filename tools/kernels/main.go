// Command kernels writes the amd64 assembly of packages vec and random. Run it with go generate in either.
//
// A kernel is described once, in the operations of value.go and the loops of loop.go, and is emitted at both widths.
package main

import (
	"bytes"
	"fmt"
	"go/format"
	"log"
	"os"
	"path/filepath"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

var (
	asm = build.NewContext()
	// width is the number of elements in a register of the form being emitted.
	width int
	frame operand.Mem
)

func wide() bool { return width == 8 }

func main() {
	log.SetFlags(0)
	packages := map[string][]func(){
		"vec":    {arithmeticKernels, comparisonKernels, elementaryKernels, reductionKernels},
		"random": {randomKernels},
	}
	if len(os.Args) != 2 || packages[filepath.Base(os.Args[1])] == nil {
		log.Fatal("usage: kernels DIRECTORY, of package vec or random")
	}
	asm.ConstraintExpr("!purego")
	for _, describe := range packages[filepath.Base(os.Args[1])] {
		describe()
	}
	emitConstants()
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

// kernel emits the function nameAsm, which runs body at the width that the package's useAVX512 selects.
func kernel(name, signature string, body func()) {
	asm.Function(name + "Asm")
	asm.Attributes(attr.NOSPLIT)
	asm.Pragma("noescape")
	asm.SignatureExpr("func" + signature)
	labels = 0
	asm.CMPB(operand.NewDataAddr(operand.Symbol{Name: "·useAVX512"}, 0), operand.U8(0))
	asm.JNE(operand.LabelRef("avx512"))
	for _, width = range []int{4, 8} {
		if wide() {
			asm.Label("avx512")
		}
		body()
		asm.VZEROUPPER()
		asm.RET()
	}
}

// write saves the assembly, its declarations, and stand-ins for the builds that have no assembly.
func write(dir string) error {
	file, err := asm.Result()
	if err != nil {
		return err
	}
	if err := pass.Concat(pass.Compile, pass.FunctionPass(checkRegisters)).Execute(file); err != nil {
		return err
	}
	config := printer.Config{Name: "tools/kernels", Pkg: filepath.Base(dir)}
	assembly, err := printer.NewGoAsm(config).Print(file)
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, "kernels_amd64.s"), assembly, 0o644); err != nil {
		return err
	}
	for name, form := range map[string]struct{ constraint, function string }{
		"kernels_amd64.go": {"!purego", "\n//go:noescape\n%s\n"},
		"kernels_other.go": {"!amd64 || purego", "\n%s {\npanic(\"unreachable\")\n}\n"},
	} {
		var b bytes.Buffer
		fmt.Fprintf(&b, "// %s\n\n//go:build %s\n\npackage %s\n", config.GeneratedWarning(), form.constraint, config.Pkg)
		for _, f := range file.Functions() {
			fmt.Fprintf(&b, form.function, f.Stub())
		}
		source, err := format.Source(b.Bytes())
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, name), source, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// checkRegisters refuses vector registers 16 to 31, which avo hands out even to code that must run without AVX-512.
func checkRegisters(f *ir.Function) error {
	for _, instruction := range f.Instructions() {
		for _, r := range instruction.Registers() {
			if r.Kind() == reg.KindVector && reg.ToPhysical(r).PhysicalIndex() >= 16 {
				return fmt.Errorf("%s needs more than 16 vector registers; unroll it less", f.Name)
			}
		}
	}
	return nil
}

// stackSpace returns the address of that many aligned elements in the kernel's frame, which both forms share.
func stackSpace(elements int) reg.Register {
	if !wide() {
		asm.Attributes(0) // too large a frame for NOSPLIT
		frame = asm.AllocLocal(8*elements + 64)
	}
	space := asm.GP64()
	asm.LEAQ(frame.Offset(63), space)
	asm.ANDQ(operand.I8(-64), space)
	return space
}

// param is the address of a scalar argument.
func param(name string) operand.Mem {
	basic, err := asm.Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return basic.Addr
}

func scalar(name string) value         { return broadcast(param(name)) }
func integer(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }
func base(name string) reg.Register    { return asm.Load(asm.Param(name).Base(), asm.GP64()) }
func length(name string) reg.Register  { return asm.Load(asm.Param(name).Len(), asm.GP64()) }

func result(name string, x reg.Register) {
	basic, err := asm.Return(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	asm.VMOVSD(x, basic.Addr)
}
