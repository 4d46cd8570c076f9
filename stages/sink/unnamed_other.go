//go:build !linux

package sink

import "os"

func createUnnamed(string, os.FileMode) (*os.File, func(string) error) { return nil, nil }
