package config

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Edit changes values in a YAML file, and leaves its layout and comments as they are.
type Edit struct {
	root    *Node
	crlf    bool
	changes map[*Node]string
}

// NewEdit starts to change the file in data, which mistakes call name.
func NewEdit(name string, data []byte) (*Edit, error) {
	root, err := Parse(name, "", data)
	if err != nil {
		return nil, err
	}
	return &Edit{root, bytes.Contains(data, []byte("\r\n")), map[*Node]string{}}, nil
}

// Scalars returns the scalars that the keys lead to, in order, through lists of any depth.
func (e *Edit) Scalars(keys ...string) []*Node {
	n := e.root
	for _, key := range keys {
		n = n.Get(key)
	}
	return n.scalars()
}

func (n *Node) scalars() (all []*Node) {
	if n == nil {
		return nil
	} else if n.Kind == Scalar {
		return []*Node{n}
	}
	for _, item := range n.Items {
		all = append(all, item.scalars()...)
	}
	return all
}

// Set gives one of the [Edit.Scalars] a text that needs no quotes.
func (e *Edit) Set(n *Node, text string) error {
	if n.fromEnvironment || n.unset != nil {
		return errors.New("its value comes from the environment")
	}
	if n.alias != nil || e.root.reaches(n.place) > 1 {
		return errors.New("its value is shared through a YAML anchor")
	}
	if !strings.HasPrefix(n.source.text[n.within(0).at:], n.Text) {
		return errors.New("its value is not written plainly on one line")
	}
	e.changes[n] = text
	return nil
}

// reaches counts the ways from n to the scalar at p.
func (n *Node) reaches(p place) (ways int) {
	if n.Kind == Scalar && n.place == p {
		return 1
	}
	for _, item := range n.Items {
		ways += item.reaches(p)
	}
	for _, pair := range n.Pairs {
		ways += pair.Value.reaches(p)
	}
	return ways
}

// Bytes returns the changed file, in UTF-8.
func (e *Edit) Bytes() ([]byte, error) {
	var nodes []*Node
	for n := range e.changes {
		nodes = append(nodes, n)
	}
	slices.SortFunc(nodes, func(a, b *Node) int { return b.at - a.at })
	text := e.root.source.text
	for _, n := range nodes {
		start := n.within(0).at
		before, value, after := text[:start], e.changes[n], text[start+len(n.Text):]
		// A comment keeps its column, if there is room.
		if comment := strings.TrimLeft(after, " "); strings.HasPrefix(comment, "#") {
			after = strings.Repeat(" ", max(len(after)-len(comment)+len(n.Text)-len(value), 1)) + comment
		}
		text = before + value + after
	}
	if e.crlf {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	if _, err := Parse(e.root.source.name, "", []byte(text)); err != nil {
		return nil, fmt.Errorf("the changed file would not be valid: %w", err)
	}
	return []byte(text), nil
}
