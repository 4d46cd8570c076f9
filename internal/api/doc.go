// Package api has only a test, which holds the exported API to what api.txt records.
package api
