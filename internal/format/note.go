package format

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// NoteKey is the key, in a file's metadata, of its [Note] as JSON.
const NoteKey = "poissonpipe"

const noteVersion = 1

// Note records what a stream knows of itself and a file's own schema cannot say.
type Note struct {
	Version int                   `json:"version"`
	Time    string                `json:"time"`
	Key     string                `json:"key,omitzero"`
	Unit    string                `json:"unit,omitzero"`
	Origin  time.Time             `json:"origin,omitzero"`
	Spacing float64               `json:"spacing,omitzero"`
	Columns map[string]ColumnNote `json:"columns,omitempty"` // for a format with no field metadata
}

// ColumnNote is the part of a [Note] about one column.
type ColumnNote struct {
	Grain string            `json:"grain,omitzero"` // "second" or "month", where it is stored finer
	Zone  string            `json:"zone,omitzero"`
	Meta  map[string]string `json:"meta,omitempty"`
}

// EncodeNote returns the note of a stream.
func EncodeNote(s pipeline.Schema, columns map[string]ColumnNote) (string, error) {
	text, err := json.Marshal(Note{noteVersion, s.Time, s.Key, s.Clock.Unit, s.Clock.Origin.UTC(), s.Spacing, columns})
	return string(text), err
}

// DecodeNote reads a file's note, which is empty if another program wrote the file.
func DecodeNote(file, text string) (Note, error) {
	var note Note
	if text == "" {
		return note, nil
	}
	err := json.Unmarshal([]byte(text), &note)
	switch {
	case note.Version > noteVersion:
		return note, fmt.Errorf("%s is in version %d of our format, and this program knows version %d; update it", file, note.Version, noteVersion)
	case err != nil || note.Spacing < 0:
		return note, fmt.Errorf("%s has damaged metadata under the key %q; write the file again", file, NoteKey)
	}
	return note, nil
}

// Schema describes a file that has the note and these columns. Other programs keep metadata
// when they drop or rename columns, so the note counts only while its columns are there.
func (n Note) Schema(fields []pipeline.Field) pipeline.Schema {
	s := pipeline.Schema{Fields: fields}
	if s.Index(n.Key) >= 0 {
		s.Key = n.Key
	}
	if s.Index(n.Time) >= 0 {
		s.Time, s.Clock = n.Time, pipeline.Clock{Unit: n.Unit, Origin: n.Origin}
		if s.Key == n.Key {
			s.Spacing = n.Spacing
		}
	}
	return s
}
