// Package sink holds the stages that end a pipeline by putting its rows somewhere.
package sink
