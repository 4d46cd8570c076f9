//go:build !linux && !darwin

package machine

func memory() uint64 { return assumed }
