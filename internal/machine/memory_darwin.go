package machine

import "golang.org/x/sys/unix"

func memory() uint64 {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return assumed
	}
	return total
}
