// Package config reads YAML 1.2 into the structs that package option describes, and shows
// each mistake at its line and column.
//
//	source.go            bytes in any usual encoding to text
//	scan.go, parse.go    text to a tree of nodes that know their places
//	environment.go       ${NAME} filled in
//	decode.go, table.go  nodes to Go values
//	path.go              paths resolved
//	mistake.go           mistakes placed, sorted and shown
package config

import "slices"

// Kind is the sort of a [Node].
type Kind int

// The kinds of node. Empty is a value that was left out, as after "name:".
const (
	Empty Kind = iota
	Scalar
	List
	Mapping
)

// Node is a YAML value, with aliases, merges and environment values resolved.
// Nodes are shared, and never change once they are made.
type Node struct {
	Kind  Kind
	Text  string
	Items []*Node
	Pairs []Pair

	place
	// starts holds the place in the source of each byte of Text, and of its end.
	// It is nil if Text stands there as it is.
	starts []int32
	// alias is where the node was reached, if that was through an alias.
	alias                   *place
	quoted, fromEnvironment bool
	// dashed says that a default which starts with a dash was filled in.
	dashed bool
	// unset tells of environment values that are missing. It counts only if the node is used.
	unset error
	// size and depth are those of the node with its aliases written out.
	size, depth int
}

// Pair is an entry of a mapping.
type Pair struct{ Key, Value *Node }

// Get returns the value that a mapping has for name, or nil.
func (n *Node) Get(name string) *Node {
	if i := n.index(name); i >= 0 {
		return n.Pairs[i].Value
	}
	return nil
}

// Key returns the key of that entry, or nil.
func (n *Node) Key(name string) *Node {
	if i := n.index(name); i >= 0 {
		return n.Pairs[i].Key
	}
	return nil
}

// Only returns a copy of a mapping with just the named entries.
func (n *Node) Only(names ...string) *Node {
	part := *n
	part.Pairs = slices.DeleteFunc(slices.Clone(n.Pairs), func(p Pair) bool { return !slices.Contains(names, p.Key.Text) })
	return &part
}

// Names returns a mapping's keys in order.
func (n *Node) Names() []string {
	if n == nil {
		return nil
	}
	names := make([]string, len(n.Pairs))
	for i, pair := range n.Pairs {
		names[i] = pair.Key.Text
	}
	return names
}

func (n *Node) index(name string) int {
	if n == nil {
		return -1
	}
	return slices.IndexFunc(n.Pairs, func(p Pair) bool { return p.Key.Text == name })
}

// With returns a copy of the mapping n in which the keys lead to value. Mappings on the way are
// made where there are none, and an empty value removes its key.
func (n *Node) With(value *Node, keys ...*Node) *Node {
	if len(keys) == 0 {
		return value
	}
	changed := Node{Kind: Mapping, place: keys[0].place}
	if n != nil && n.Kind == Mapping {
		changed = *n
		changed.Pairs = slices.Clone(n.Pairs)
	}
	i := changed.index(keys[0].Text)
	if i < 0 {
		i = len(changed.Pairs)
		changed.Pairs = append(changed.Pairs, Pair{Key: keys[0]})
	} else if len(keys) == 1 && value.Kind == Empty {
		changed.Pairs = slices.Delete(changed.Pairs, i, i+1)
		return &changed
	}
	changed.Pairs[i].Value = changed.Pairs[i].Value.With(value, keys[1:]...)
	return &changed
}

// WithItem returns a copy of the list n with item in position i.
func (n *Node) WithItem(i int, item *Node) *Node {
	changed := *n
	changed.Items = slices.Clone(n.Items)
	changed.Items[i] = item
	return &changed
}

// within returns the place of a byte of a scalar's text.
func (n *Node) within(offset int) place {
	offset = min(max(offset, 0), len(n.Text))
	if n.starts == nil {
		return place{n.source, n.at + offset}
	}
	return place{n.source, int(n.starts[offset])}
}
