// Package source holds the stages that bring rows into a pipeline.
package source
