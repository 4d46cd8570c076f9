//go:build !amd64 || purego

package vec

var useAsm, useAVX512 bool
