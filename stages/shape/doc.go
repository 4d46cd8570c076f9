// Package shape holds the stages that rearrange rows and columns.
package shape
