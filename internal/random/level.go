package random

import "github.com/poissonpipe/poissonpipe/internal/vec"

// useAsm chooses assembly over the portable loops, and useAVX512, which the assembly reads, its width.
var (
	useAsm    = vec.Level() != "portable"
	useAVX512 = vec.Level() == "avx512"
)
