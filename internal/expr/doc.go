// Package expr compiles arithmetic expressions to short programs of whole-vector operations.
//
// # Grammar
//
//	expression = and { "or" and }
//	and        = not { "and" not }
//	not        = "not" not | comparison
//	comparison = sum [ ( "<" | "<=" | ">" | ">=" | "==" | "!=" ) sum ]
//	sum        = product { ( "+" | "-" ) product }
//	product    = signed { ( "*" | "/" ) signed }
//	signed     = ( "+" | "-" ) signed | power
//	power      = operand [ "^" signed ]
//	operand    = number | "(" expression ")" | "col" "(" string ")"
//	           | name { "[" expression "]" } | name "(" [ expression { "," expression } ] ")"
//
// So -x^2 is -(x^2), 2^3^2 is 2^(3^2), and not a < b is not (a < b). A name is letters,
// digits and underscores, and does not start with a digit. A string stands between single
// or double quotes, in which a backslash escapes the next character. In a formula over a
// row, a column may also be compared with a string by == or !=.
//
// # Passes
//
//	scan.go, parse.go  text to a syntax tree
//	check.go           names, functions and their arguments checked
//	lower.go           a tree to values in a graph, with indices and sums unrolled
//	graph.go           each value made once, with constants folded
//	fuse.go            sums of weighted vectors gathered into single operations
//	compile.go         values put in order, as instructions
//	allocate.go        results written over states where that is safe, and registers reused
//	prog.go, run.go    the printable program, and the machine that runs it
//
// formula.go puts these together for one expression of numbers, or of a row's columns.
package expr
