package expr

// protectStates reorders code so that no state is overwritten while something has yet to
// read it. A write waits for the state's readers, and goes through a register only if
// the waiting would be circular or would hold more registers than it saves.
func (c *compiler) protectStates(code []instruction, states int) []instruction {
	readers := make([]int, states) // apart from the instruction that writes the state
	waiting := make([]*instruction, states)
	reads := func(in *instruction, visit func(state int32)) {
		for _, o := range in.in {
			if o.bank == bankState && in.dst != result(int(o.index)) {
				visit(o.index)
			}
		}
	}
	ordered := make([]instruction, 0, len(code))
	place := func(in *instruction, dst operand) {
		first := len(ordered)
		ordered = append(ordered, *in)
		for i := first; i < len(ordered); i++ {
			reads(&ordered[i], func(state int32) {
				if readers[state]--; readers[state] == 0 && waiting[state] != nil {
					ordered, waiting[state] = append(ordered, *waiting[state]), nil
				}
			})
		}
		ordered[first].dst = dst
	}
	divert := func(in *instruction) {
		register := c.register()
		waiting[in.dst.index] = &instruction{op: opCopy, dst: in.dst, in: []operand{register}}
		place(in, register)
	}
	for i := range code {
		reads(&code[i], func(state int32) { readers[state]++ })
	}
	for i := range code {
		switch in := &code[i]; {
		case in.dst.bank != bankResult || readers[in.dst.index] == 0:
			place(in, in.dst)
		case in.count(bankRegister) > 2:
			divert(in)
		default:
			waiting[in.dst.index] = in
		}
	}
	for state := range waiting {
		if in := waiting[state]; in != nil && in.count(bankState) > 0 {
			divert(in)
		}
	}
	return ordered
}

func (in *instruction) count(b bank) int {
	n := 0
	for _, o := range in.in {
		if o.bank == b {
			n++
		}
	}
	return n
}

// allocate renames the registers of code, each written once, to as few as will do.
// It reuses the one freed last, which is the likeliest to be in the cache.
func (c *compiler) allocate(code []instruction) []instruction {
	left, renamed := map[int32]int{}, map[int32]int32{}
	for _, in := range code {
		for _, o := range in.in {
			if o.bank == bankRegister {
				left[o.index]++
			}
		}
	}
	var free []int32
	var used int32
	for i := range code {
		in := &code[i]
		for k, o := range in.in {
			if o.bank != bankRegister {
				continue
			}
			in.in[k].index = renamed[o.index]
			if left[o.index]--; left[o.index] == 0 {
				free = append(free, renamed[o.index])
			}
		}
		if in.dst.bank != bankRegister {
			continue
		}
		if len(free) == 0 {
			free = append(free, used)
			used++
		}
		register := free[len(free)-1]
		if left[in.dst.index] > 0 { // else it is a draw that nothing uses
			free = free[:len(free)-1]
		}
		renamed[in.dst.index], in.dst.index = register, register
	}
	c.program.registers = max(c.program.registers, int(used))
	return code
}
