package pipeline

import (
	"context"
	"reflect"
	"slices"
)

const anyInput = -1

// inbox is the receiving end of a node's inputs.
type inbox struct {
	ctx    context.Context
	inputs []*input
}

type input struct {
	channel chan message
	// eager is set where the graph forks and joins again. Such an input is drained into early even
	// while another is awaited, or the fork could block on it and starve the awaited one.
	eager bool
	early []message
	ended bool
}

func (r *run) connect(n *node) *inbox {
	in := &inbox{ctx: r.ctx}
	for i, from := range n.inputs {
		channel := make(chan message, queued)
		r.links[from].outputs = append(r.links[from].outputs, channel)
		in.inputs = append(in.inputs, &input{channel: channel, eager: len(n.inputs) > 1 && r.onCycle(n, i)})
	}
	return in
}

// onCycle reports whether a node and one of its inputs are also connected some other way.
func (g *graph) onCycle(n *node, input int) bool {
	reached := map[*node]bool{n: true}
	for grown := true; grown; {
		grown = false
		for _, to := range g.nodes {
			for i, from := range to.inputs {
				if (to != n || i != input) && reached[to] != reached[from] {
					reached[to], reached[from], grown = true, true, true
				}
			}
		}
	}
	return reached[n.inputs[input]]
}

func (in *inbox) open() bool {
	return slices.ContainsFunc(in.inputs, func(i *input) bool { return !i.ended })
}

// next returns a message of the wanted input, or of any if that one has ended.
func (in *inbox) next(wanted int) (int, message, error) {
	if wanted < 0 || wanted >= len(in.inputs) || in.inputs[wanted].ended {
		wanted = anyInput
	}
	for {
		for i, input := range in.inputs {
			if len(input.early) > 0 && (wanted == anyInput || wanted == i) {
				m := input.early[0]
				input.early = slices.Delete(input.early, 0, 1)
				input.ended = m.end
				if m.err != nil {
					return i, m, upstream{m.err}
				}
				return i, m, nil
			}
		}
		if err := in.receive(wanted); err != nil {
			return 0, message{}, err
		}
	}
}

// receive waits for one message, and adds it to its input's early ones.
func (in *inbox) receive(wanted int) error {
	if len(in.inputs) == 1 {
		select {
		case m := <-in.inputs[0].channel:
			in.inputs[0].early = append(in.inputs[0].early, m)
		case <-in.ctx.Done():
		}
		return context.Cause(in.ctx)
	}
	cases := make([]reflect.SelectCase, len(in.inputs)+1)
	for i, input := range in.inputs {
		cases[i].Dir = reflect.SelectRecv
		if wanted == anyInput || wanted == i || input.eager {
			cases[i].Chan = reflect.ValueOf(input.channel)
		}
	}
	cases[len(in.inputs)] = reflect.SelectCase{Dir: reflect.SelectRecv, Chan: reflect.ValueOf(in.ctx.Done())}
	if i, value, _ := reflect.Select(cases); i < len(in.inputs) {
		in.inputs[i].early = append(in.inputs[i].early, value.Interface().(message))
	}
	return context.Cause(in.ctx)
}
