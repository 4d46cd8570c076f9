package config

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	yamlparser "github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Parse reads the YAML in data, which mistakes call name and whose paths are relative to dir.
// If the mistakes leave the rest readable, it returns a node along with them.
func Parse(name, dir string, data []byte) (*Node, error) {
	src := &source{name: name, dir: dir}
	if len(data) > maxBytes {
		return nil, place{src, 0}.errorf("the file is larger than %d MiB, the limit for YAML; "+
			"a large table belongs in a file of its own, as {file: table.csv}", maxBytes>>20)
	}
	var err error
	if src.text, err = decodeText(data); err != nil {
		return nil, place{src, 0}.errorf("%v; expected YAML", err)
	}
	return parse(src, 0)
}

func parse(src *source, start int) (*Node, error) {
	s, err := newScan(src, start)
	if err != nil {
		return nil, err
	}
	b := builder{scan: s, anchors: map[string]*Node{}, errs: []error{s.mendSplits()}}
	body, err := s.document()
	var root *Node
	if err == nil {
		root, err = b.node(body, s.place(start))
	}
	return root, Collect(append(b.errs, err)...)
}

// document returns the syntax tree of the only document, which is nil if there is nothing in it.
func (s *scan) document() (body ast.Node, err error) {
	defer func() {
		if recover() != nil {
			body, err = nil, s.place(s.start).errorf("this is not valid YAML")
		}
	}()
	if start := s.afterEmptyDocument(); start != nil {
		return nil, secondDocument(s.placeOf(start))
	}
	file, err := yamlparser.Parse(s.tokens, 0, yamlparser.AllowDuplicateMapKey())
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		return nil, s.syntaxError(syntax.GetToken(), syntax.GetMessage())
	} else if err != nil {
		return nil, s.syntaxError(nil, err.Error())
	}
	for _, doc := range file.Docs {
		switch {
		case doc.Body == nil || doc.Body.Type() == ast.DirectiveType:
		case body != nil:
			return nil, secondDocument(s.placeOf(doc.Start))
		default:
			body = doc.Body
		}
	}
	return body, nil
}

// afterEmptyDocument finds a "---" that follows another and has values after it, all of which
// the parser would drop with no error.
func (s *scan) afterEmptyDocument() (start *token.Token) {
	opened := false
	for _, t := range s.tokens {
		switch {
		case t.Type == token.CommentType, t.Type == token.DocumentEndType:
		case t.Type == token.DocumentHeaderType && opened:
			start = t
		case start != nil:
			return start
		default:
			opened = t.Type == token.DocumentHeaderType
		}
	}
	return nil
}

func secondDocument(p place) error {
	return p.errorf("a second YAML document starts here; a file holds only one")
}

// builder turns the parser's tree into nodes.
type builder struct {
	*scan
	anchors map[string]*Node
	// errs holds the mistakes that do not stop the building.
	errs []error
}

// node builds tree. An empty value has no place of its own, and is put at near.
func (b *builder) node(tree ast.Node, near place) (*Node, error) {
	switch tree := tree.(type) {
	case nil:
		return &Node{place: near}, nil
	case *ast.MappingNode:
		return b.mapping(tree)
	case *ast.MappingValueNode:
		return b.mapping(&ast.MappingNode{Start: tree.Start, Values: []*ast.MappingValueNode{tree}})
	case *ast.MappingKeyNode:
		return b.node(tree.Value, near)
	case *ast.SequenceNode:
		return b.list(tree)
	case *ast.AnchorNode:
		n, err := b.node(tree.Value, near)
		b.anchors[tree.Name.GetToken().Value] = n
		return n, err
	case *ast.AliasNode:
		name, p := tree.Value.GetToken().Value, b.placeOf(tree.Start)
		if b.anchors[name] == nil {
			return nil, p.errorf("no value before this has the anchor &%s%s", name, mistake.Hint(name, slices.Sorted(maps.Keys(b.anchors))))
		}
		n := *b.anchors[name]
		n.alias = &p
		return &n, nil
	case *ast.TagNode:
		tag := tree.Start.Value
		if !slices.Contains([]string{"!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map"}, tag) {
			return nil, b.placeOf(tree.Start).errorf("%s is a YAML tag, which has no meaning here; put a value that starts with ! in quotes", tag)
		}
		return b.node(tree.Value, near)
	case *ast.LiteralNode:
		return b.scalar(tree.Value.Token, near), nil
	}
	return b.scalar(tree.GetToken(), near), nil
}

func (b *builder) list(tree *ast.SequenceNode) (*Node, error) {
	n := &Node{Kind: List, place: b.placeOf(tree.Start)}
	for i, value := range tree.Values {
		near := n.place
		if !tree.IsFlowStyle && i < len(tree.Entries) {
			near = b.placeOf(tree.Entries[i].Start)
		}
		item, err := b.node(value, near)
		if err == nil {
			err = n.grow(item)
		}
		if err != nil {
			return nil, err
		}
		n.Items = append(n.Items, item)
	}
	return n, nil
}

// grow counts child as part of n.
func (n *Node) grow(child *Node) error {
	n.size += 1 + child.size
	n.depth = max(n.depth, 1+child.depth)
	switch {
	case n.size > maxNodes:
		return n.errorf("with its aliases written out this holds more than %d values, the limit", maxNodes)
	case n.depth > maxDepth:
		return tooDeep(n.place)
	}
	return nil
}

func (b *builder) mapping(tree *ast.MappingNode) (*Node, error) {
	n := &Node{Kind: Mapping, place: b.placeOf(tree.Start)}
	own := map[string]*Node{}
	for i, entry := range tree.Values {
		key, err := b.node(entry.Key, n.place)
		if err != nil {
			return nil, err
		}
		if i == 0 && !tree.IsFlowStyle {
			n.place = key.place
		}
		value, err := b.node(entry.Value, key.place)
		if err == nil {
			err = n.grow(value)
		}
		switch first := own[key.Text]; {
		case err != nil:
			return nil, err
		case key.Kind != Scalar:
			return nil, key.errorf("expected a name before the colon")
		case key.fromEnvironment || key.unset != nil:
			return nil, key.errorf("the environment can give a value, but not a name")
		case first != nil:
			line, _ := first.position()
			fix := "remove or rename one"
			if value.Kind == Mapping {
				fix = "merge the two, or " + fix
			}
			b.errs = append(b.errs, key.errorf("%q is given twice, first on line %d; %s", key.Text, line, fix))
		default:
			own[key.Text] = key
			n.Pairs = append(n.Pairs, Pair{key, value})
		}
	}
	if key := own["<<"]; key != nil && !key.quoted {
		return n, n.merge(own)
	}
	return n, nil
}

// merge replaces n's "<<" entry by the entries that it names and that n lacks.
func (n *Node) merge(own map[string]*Node) error {
	i := n.index("<<")
	from := []*Node{n.Pairs[i].Value}
	if from[0].Kind == List {
		from = from[0].Items
	}
	var merged []Pair
	for _, m := range from {
		if m.Kind != Mapping {
			return n.Pairs[i].Key.errorf("<< takes an alias of a mapping, or a list of them")
		}
		for _, pair := range m.Pairs {
			if own[pair.Key.Text] == nil {
				own[pair.Key.Text] = pair.Key
				value := *pair.Value
				value.alias = m.alias
				merged = append(merged, Pair{pair.Key, &value})
			}
		}
	}
	n.Pairs = slices.Replace(n.Pairs, i, i+1, merged...)
	return nil
}

func (b *builder) scalar(t *token.Token, near place) *Node {
	start, written := b.starts[t]
	if !written || t.Type == token.ImplicitNullType {
		return &Node{place: near}
	}
	n := &Node{Kind: Scalar, Text: t.Value, place: b.place(start)}
	n.quoted = t.Type == token.SingleQuoteType || t.Type == token.DoubleQuoteType
	// A long text counts for more, since every alias of it is compiled again.
	n.size = len(t.Value) / 16
	if strings.HasPrefix(b.text[start:], t.Value) && !n.quoted && !strings.Contains(t.Value, "$") {
		return n
	}
	text := []byte(t.Value)
	end := b.trace(t, start, func(at int) {
		if i := len(n.starts); at < len(b.masked) && text[i] == b.masked[at] {
			text[i] = b.text[at]
		}
		n.starts = append(n.starts, int32(at))
	})
	n.Text, n.starts = string(text), append(n.starts, int32(end))
	n.expand()
	return n
}
