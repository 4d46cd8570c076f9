// Package envelope wraps a state that a user's program keeps, so that damage, a later format
// or the wrong owner is refused and never misread.
//
// An envelope is a magic text, a version, its labels, the body, and a CRC-32 of all that.
package envelope

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/model"
)

const (
	magic = "poissonpipe state\n"
	// version must rise with any change to a body, and Open must then go on reading the earlier ones.
	version = 1
)

// Label is something that must be the same when a state is saved and restored.
type Label struct{ What, Value string }

// Model labels a model by a digest of its description.
func Model(m *model.Model) Label {
	spec := m.Spec()
	if spec.Integrator == "euler" {
		spec.Integrator = ""
	}
	sum := sha256.Sum256(option.Append(nil, spec))
	return Label{"model", fmt.Sprintf("%x", sum[:8])}
}

// Seal appends an envelope round what body appends.
func Seal(b []byte, labels []Label, body func([]byte) ([]byte, error)) ([]byte, error) {
	start := len(b)
	b = wire.Int(append(b, magic...), version)
	for _, label := range labels {
		b = wire.Bytes(b, label.Value)
	}
	b, err := body(b)
	if err != nil {
		return nil, err
	}
	return binary.LittleEndian.AppendUint32(b, crc32.ChecksumIEEE(b[start:])), nil
}

// Open returns the body of an envelope that has those labels.
func Open(b []byte, labels []Label) ([]byte, error) {
	end := len(b) - crc32.Size
	if end < len(magic) || !bytes.HasPrefix(b, []byte(magic)) {
		return nil, errors.New("these bytes are not a saved state")
	}
	r := wire.NewReader(b[len(magic):end])
	if crc32.ChecksumIEEE(b[:end]) != binary.LittleEndian.Uint32(b[end:]) {
		return nil, errors.New("the saved state is damaged or cut short: its checksum is wrong")
	}
	if saved := r.Int(); saved != version {
		return nil, fmt.Errorf("the state was saved in format %d, and this program knows format %d; use a later program", saved, version)
	}
	for _, label := range labels {
		if saved := string(r.Bytes()); saved != label.Value {
			return nil, fmt.Errorf("the state was saved with another %s (%q, not %q); restore it with the same, or start afresh", label.What, saved, label.Value)
		}
	}
	return r.Rest(), nil
}
