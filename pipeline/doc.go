// Package pipeline joins stages into a graph and runs rows through it.
//
// A [Pipeline] comes from a file, by [Load], or is written as a struct. Running it has two
// phases. First every [Stage] turns its options and its input's [Schema] into a [Plan], which
// finds mistakes before any row flows. Then each stage runs as a goroutine, and [Batch] values
// move between them through bounded channels.
//
// Most stages plan a [PerSeries]: their author writes the logic for one series, and the
// runner splits rows by key, spreads the keys over workers, and puts the rows back in order.
package pipeline
