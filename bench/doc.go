// Package bench holds the benchmarks behind docs/performance.md. They time the built command.
package bench
