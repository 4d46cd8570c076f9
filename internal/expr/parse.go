package expr

import "slices"

// MaxDepth is how deeply brackets, calls, signs and powers may nest.
const MaxDepth = 200

// MaxText is the length of the longest expression, in bytes.
const MaxText = 1 << 20

type treeKind uint8

const (
	treeNumber   treeKind = iota
	treeName              // args are its indices
	treeColumn            // col("name")
	treeCall              // args are its arguments
	treeOperator          // args are its one or two operands
)

// Tree is a parsed expression.
type Tree struct {
	kind     treeKind
	name     string
	number   float64
	args     []*Tree
	pos, end int // of the number, name or operator; of the whole of col("name")
}

// start is the offset of the tree's first number, name or sign.
func (t *Tree) start() int {
	for t.kind == treeOperator && len(t.args) == 2 {
		t = t.args[0]
	}
	return t.pos
}

// Parse returns the tree of src, or a [*mistake.Error] with the offset at fault.
func Parse(src string) (*Tree, error) { return parse(src, false) }

func parse(src string, matches bool) (*Tree, error) {
	if len(src) > MaxText {
		return nil, errorAt(0, "the expression is longer than %d bytes; put its numbers in params and use sum", MaxText)
	}
	p := parser{src: src, matches: matches}
	if p.advance(); p.token.kind == tokenEnd {
		p.fail(0, "the expression is empty")
	}
	tree := p.or()
	if p.token.kind != tokenEnd {
		p.unexpected("an operator")
	}
	if p.err != nil {
		return nil, p.err
	}
	return tree, nil
}

// parser keeps its first error, and sees only the end of the text from then on.
type parser struct {
	src         string
	matches     bool // a column may be compared with a string
	token, last token
	depth       int
	err         error
}

func (p *parser) advance() token {
	p.last = p.token
	if p.err == nil {
		p.token, p.err = scan(p.src, p.token.end)
	}
	return p.last
}

func (p *parser) fail(offset int, format string, args ...any) *Tree {
	if p.err == nil {
		p.err = errorAt(offset, format, args...)
	}
	p.token = token{}
	return &Tree{}
}

func (p *parser) at(symbols ...string) bool {
	return p.token.kind == tokenSymbol && slices.Contains(symbols, p.token.text)
}

// unexpected complains of the token that follows a complete operand.
func (p *parser) unexpected(wanted string) {
	switch {
	case p.token.kind == tokenName && p.token.text == "if":
		p.fail(p.token.pos, `there is no "if"; write where(condition, a, b)`)
	case p.token.kind == tokenName, p.token.kind == tokenNumber, p.at("("):
		p.fail(p.token.pos, `an operator is missing between %s and %s; write "*" to multiply`, p.last, p.token)
	default:
		p.fail(p.token.pos, "expected %s, found %s", wanted, p.token)
	}
}

func (p *parser) close(open token, symbol string) {
	switch {
	case p.at(symbol):
		p.advance()
	case p.token.kind == tokenEnd:
		p.fail(open.pos, "this %s is never closed; add %q", open, symbol)
	case symbol == "]" && p.at(","):
		p.fail(p.token.pos, "an index is one number; write [row][column] for a table")
	default:
		p.unexpected(`"` + symbol + `"`)
	}
}

func (p *parser) nested(rule func() *Tree) *Tree {
	if p.depth == MaxDepth {
		return p.fail(p.token.pos, "the expression nests more than %d deep; name its parts with let", MaxDepth)
	}
	p.depth++
	defer func() { p.depth-- }()
	return rule()
}

func operator(t token, operands ...*Tree) *Tree {
	return &Tree{kind: treeOperator, name: t.text, args: operands, pos: t.pos, end: t.end}
}

// chain parses operands joined by operators that group to the left.
func (p *parser) chain(operand func() *Tree, symbols ...string) *Tree {
	left := operand()
	for p.at(symbols...) {
		left = operator(p.advance(), left, operand())
	}
	return left
}

func (p *parser) or() *Tree      { return p.chain(p.and, "or") }
func (p *parser) and() *Tree     { return p.chain(p.not, "and") }
func (p *parser) sum() *Tree     { return p.chain(p.product, "+", "-") }
func (p *parser) product() *Tree { return p.chain(p.signed, "*", "/") }

func (p *parser) not() *Tree {
	if p.at("not") {
		return operator(p.advance(), p.nested(p.not))
	}
	comparisons := []string{"<", "<=", ">", ">=", "==", "!="}
	tree := p.sum()
	if p.at(comparisons...) {
		tree = p.comparison(tree, p.advance())
	}
	if p.at(comparisons...) {
		return p.fail(p.token.pos, `comparisons do not chain; write "a < b and b < c"`)
	}
	return tree
}

// comparison parses a right-hand side. A column's match with a string becomes a column of
// its own, 1 or 0, whose name joins the two with matchMark.
func (p *parser) comparison(left *Tree, op token) *Tree {
	column := left.kind == treeColumn || left.kind == treeName && len(left.args) == 0
	if !p.matches || !column || p.token.kind != tokenString || op.text != "==" && op.text != "!=" {
		return operator(op, left, p.sum())
	}
	match := &Tree{kind: treeColumn, name: left.name + matchMark + p.advance().text, pos: left.pos, end: left.end}
	return operator(op, match, &Tree{kind: treeNumber, number: 1, pos: p.last.pos, end: p.last.end})
}

const matchMark = "\x00"

func (p *parser) signed() *Tree {
	if p.at("+", "-") {
		return operator(p.advance(), p.nested(p.signed))
	}
	base := p.operand()
	if p.at("^") {
		return operator(p.advance(), base, p.nested(p.signed))
	}
	return base
}

func (p *parser) operand() *Tree {
	switch t := p.token; {
	case t.kind == tokenNumber:
		p.advance()
		return &Tree{kind: treeNumber, number: t.number, pos: t.pos, end: t.end}
	case t.kind == tokenName:
		return p.named(p.advance())
	case t.kind == tokenString && date.MatchString(t.text):
		return p.fail(t.pos, dateAdvice, t)
	case t.kind == tokenString:
		return p.fail(t.pos, "text is not a number; write col(%s) to read a column of that name", t)
	case p.at("("):
		p.advance()
		tree := p.nested(p.or)
		p.close(t, ")")
		return tree
	}
	return p.fail(p.token.pos, `expected a number, a name or "(", found %s`, p.token)
}

// named parses what follows a name: its arguments, its indices or nothing.
func (p *parser) named(name token) *Tree {
	tree := &Tree{kind: treeName, name: name.text, pos: name.pos, end: name.end}
	if !p.at("(") {
		for p.at("[") {
			open := p.advance()
			tree.args = append(tree.args, p.nested(p.or))
			p.close(open, "]")
		}
		return tree
	}
	open := p.advance()
	if name.text == "col" {
		if p.token.kind != tokenString {
			return p.fail(p.token.pos, `col takes a column's name in quotes, such as col("wind speed")`)
		}
		tree.kind, tree.name = treeColumn, p.advance().text
		p.close(open, ")")
		tree.end = p.last.end
		return tree
	}
	tree.kind = treeCall
	for more := !p.at(")"); more; {
		tree.args = append(tree.args, p.nested(p.or))
		if more = p.at(","); more {
			p.advance()
		}
	}
	p.close(open, ")")
	return tree
}
