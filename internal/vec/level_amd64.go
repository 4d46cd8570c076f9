//go:build !purego

package vec

import "golang.org/x/sys/cpu"

// useAsm chooses assembly over the portable loops, and useAVX512, which the assembly reads, its width.
var (
	useAsm    = cpu.X86.HasAVX2 && cpu.X86.HasFMA
	useAVX512 = useAsm && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ
)
