package expr

// Reach marks the states that bear on the roots, at once or over any number of steps, where next
// gives each state a step later. Without noise it leaves out those that only scale a draw.
func (g *Graph) Reach(roots, next []Value, noise bool) (states []bool) {
	states = make([]bool, len(next))
	seen := make([]bool, len(g.nodes))
	for left := append([]Value(nil), roots...); len(left) > 0; {
		v := left[len(left)-1]
		if left = left[:len(left)-1]; seen[v] || !g.Varies(v) {
			continue
		}
		seen[v] = true
		switch n := &g.nodes[v]; {
		case n.op == opState:
			states[n.args[0]], left = true, append(left, next[n.args[0]])
		case noise || n.op != opMul || g.nodes[n.args[0]].op != opNormal && g.nodes[n.args[1]].op != opNormal:
			left = append(left, n.operands()...)
		}
	}
	return states
}
