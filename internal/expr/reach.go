package expr

// Reach marks the states that bear on the roots, at once or over any number of steps, where next gives
// each state a step later. Without noise it leaves out those that only scale a draw that is added to a state.
func (g *Graph) Reach(roots, next []Value, noise bool) (states []bool) {
	type visit struct {
		Value
		added bool // it is a term of a state's next value
	}
	var left []visit
	for _, v := range roots {
		left = append(left, visit{v, false})
	}
	states = make([]bool, len(next))
	for seen := map[visit]bool{}; len(left) > 0; {
		v := left[len(left)-1]
		if left = left[:len(left)-1]; seen[v] || !g.Varies(v.Value) {
			continue
		}
		seen[v] = true
		n := &g.nodes[v.Value]
		if n.op == opState {
			states[n.args[0]], left = true, append(left, visit{next[n.args[0]], !noise})
		} else if !v.added || n.op != opMul || g.nodes[n.args[0]].op != opNormal && g.nodes[n.args[1]].op != opNormal {
			for _, operand := range n.operands() {
				left = append(left, visit{operand, v.added && (n.op == opAdd || n.op == opSub || n.op == opMul)})
			}
		}
	}
	return states
}
