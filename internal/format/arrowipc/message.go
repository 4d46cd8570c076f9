package arrowipc

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	flatbuffers "github.com/google/flatbuffers/go"

	"github.com/poissonpipe/poissonpipe/internal/machine"
)

const (
	fileMagic    = "ARROW1"
	continuation = "\xff\xff\xff\xff"
	// metaBytes bounds a message's description of its columns.
	metaBytes = 64 << 20
	// blockBytes is the size of an entry in a file's index, which starts with a message's offset.
	blockBytes = 24
)

var errCut = errors.New("it ends in the middle of a message")

// messages cuts an input into messages. The library's own readers trust the lengths in a damaged
// file, and take a stream that is cut before a message's body for a whole one.
type messages struct {
	in   *bufio.Reader
	size int64 // of the input, or 0 if that is unknown
	read int64

	file   *io.SectionReader // the file format, read by its index
	schema *ipc.Message      // of file, until it is taken
	blocks []byte            // of file
}

// newMessages needs file if the input is in the file format.
func newMessages(stream io.Reader, file *io.SectionReader) (*messages, error) {
	m := &messages{in: bufio.NewReader(stream)}
	if file != nil {
		m.size = file.Size()
	}
	head, err := m.in.Peek(8)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case bytes.HasPrefix(head, []byte(continuation)):
		return m, nil
	case !bytes.HasPrefix(head, []byte(fileMagic)):
		return nil, errors.New("it starts with neither of Arrow's marks")
	}
	m.file = file
	return m, m.readIndex()
}

func cut(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCut
	}
	return err
}

func (m *messages) readIndex() error {
	tail := make([]byte, 4+len(fileMagic))
	if _, err := m.file.ReadAt(tail, m.size-int64(len(tail))); err != nil || string(tail[4:]) != fileMagic {
		return errors.New("it does not end with Arrow's mark")
	}
	length := int64(binary.LittleEndian.Uint32(tail))
	if length > m.size-int64(len(tail)) {
		return errors.New("its index is longer than it is")
	}
	// The index holds the schema as a bare table, so a message that points to it is put in front.
	const front = "\x10\x00\x00\x00" + // the message's table is at 16
		"\x0a\x00\x0c\x00\x08\x00\x0a\x00\x04\x00\x00\x00" + // its layout: version at 8, kind at 10, header at 4
		"\x0c\x00\x00\x00" + "\x00\x00\x00\x00" + "\x04\x00\x01\x00" + "\x00\x00\x00\x00" // version 5, a schema
	const headerAt = 20
	meta := append(make([]byte, 0, int64(len(front))+length), front...)
	meta = meta[:cap(meta)]
	if _, err := m.file.ReadAt(meta[len(front):], m.size-int64(len(tail))-length); err != nil {
		return cut(err)
	}
	footer := root(meta[len(front):])
	schema, ok := footer.child(1)
	if !ok {
		return errors.New("its index has no schema")
	}
	binary.LittleEndian.PutUint32(meta[headerAt:], uint32(len(front))+uint32(schema.Pos)-headerAt)
	for _, slot := range []int{2, 3} { // dictionaries, then records
		at, n := footer.vector(slot, blockBytes)
		m.blocks = append(m.blocks, footer.Bytes[at:][:n*blockBytes]...)
	}
	checkMessage(root(meta))
	m.schema = ipc.NewMessage(memory.NewBufferBytes(meta), memory.NewBufferBytes(nil))
	return nil
}

// Message implements [ipc.MessageReader].
func (m *messages) Message() (*ipc.Message, error) {
	if schema := m.schema; schema != nil {
		m.schema = nil
		return schema, nil
	}
	if m.file == nil {
		return m.next()
	}
	if len(m.blocks) == 0 {
		return nil, io.EOF
	}
	m.read, m.blocks = int64(binary.LittleEndian.Uint64(m.blocks)), m.blocks[blockBytes:]
	m.in.Reset(io.NewSectionReader(m.file, m.read, m.size))
	message, err := m.next()
	return message, cut(err)
}

func (m *messages) next() (*ipc.Message, error) {
	head, err := m.in.Peek(8)
	switch {
	case len(head) == 0:
		return nil, err // the closing mark is optional
	case err != nil:
		return nil, cut(err)
	case string(head[:4]) != continuation:
		return nil, errors.New("a message does not start with Arrow's mark")
	}
	length := int64(binary.LittleEndian.Uint32(head[4:]))
	if length == 0 {
		if more, _ := m.in.Peek(12); len(more) == 12 && string(more[8:]) == continuation {
			return nil, errors.New("another stream follows its end; give each a file of its own")
		}
		return nil, io.EOF
	} else if length > metaBytes {
		return nil, fmt.Errorf("a message claims %d bytes of metadata", length)
	}
	meta, err := m.take(8 + length)
	if err != nil {
		return nil, err
	}
	message := root(meta[8:])
	checkMessage(message)
	body, err := m.take(message.GetInt64Slot(slotOffset(3), 0))
	if err != nil {
		return nil, err
	}
	return ipc.NewMessage(memory.NewBufferBytes(meta[8:]), memory.NewBufferBytes(body)), nil
}

func (m *messages) take(n int64) ([]byte, error) {
	if n < 0 || m.size > 0 && n > m.size-m.read {
		return nil, errCut
	}
	taken := bounded{}.Allocate(int(n))
	_, err := io.ReadFull(m.in, taken)
	m.read += n
	return taken, cut(err)
}

func (*messages) Retain()  {}
func (*messages) Release() {}

// bounded allocates, or panics if that could end the program instead.
type bounded struct{}

func (bounded) Allocate(size int) []byte {
	if size > 64<<20 && uint64(size) > machine.Memory()/4 {
		panic(fmt.Sprintf("a record batch takes %d MB, over a quarter of the memory; if that is no damage, write smaller batches", size>>20))
	}
	return make([]byte, size)
}

func (a bounded) Reallocate(size int, old []byte) []byte {
	grown := a.Allocate(size)
	copy(grown, old)
	return grown
}

func (bounded) Free([]byte) {}

// table is a FlatBuffers table, whose slots are numbered as in Arrow's Message.fbs, Schema.fbs and
// File.fbs. Its methods panic on damage, as the library's do.
type table struct{ flatbuffers.Table }

func root(data []byte) table {
	return table{flatbuffers.Table{Bytes: data, Pos: flatbuffers.GetUOffsetT(data)}}
}

func slotOffset(slot int) flatbuffers.VOffsetT { return flatbuffers.VOffsetT(4 + 2*slot) }

func (t table) at(pointer flatbuffers.UOffsetT) table {
	return table{flatbuffers.Table{Bytes: t.Bytes, Pos: t.Indirect(pointer)}}
}

func (t table) child(slot int) (table, bool) {
	offset := flatbuffers.UOffsetT(t.Offset(slotOffset(slot)))
	if offset == 0 {
		return table{}, false
	}
	return t.at(t.Pos + offset), true
}

// vector returns the start and length of a list whose items have that size.
func (t table) vector(slot, size int) (flatbuffers.UOffsetT, int) {
	offset := flatbuffers.UOffsetT(t.Offset(slotOffset(slot)))
	if offset == 0 {
		return 0, 0
	}
	n := t.VectorLen(offset)
	if n > len(t.Bytes)/size {
		panic("a list is longer than its message")
	}
	return t.Vector(offset), n
}

// checkMessage looks at the lengths that the library allocates by.
func checkMessage(message table) {
	header, ok := message.child(2)
	switch kind := ipc.MessageType(message.GetByteSlot(slotOffset(1), 0)); {
	case !ok:
		panic("a message is empty")
	case kind == ipc.MessageSchema:
		header.vector(2, 4)
		checkFields(header, 1, new(len(header.Bytes)/4), 0)
	case kind == ipc.MessageDictionaryBatch:
		if header, ok = header.child(1); !ok {
			panic("a dictionary is empty")
		}
		fallthrough
	default:
		body := message.GetUint64Slot(slotOffset(3), 0)
		at, n := header.vector(2, 16)
		for i := range flatbuffers.UOffsetT(n) {
			if start, length := header.GetUint64(at+16*i), header.GetUint64(at+16*i+8); length > 0 && (length > body || start > body-length) {
				panic("a column lies outside its message")
			}
		}
		at, n = header.vector(4, 8)
		for i := range flatbuffers.UOffsetT(n) {
			if header.GetUint64(at+8*i) > uint64(len(header.Bytes)) {
				panic("a column has more buffers than its message")
			}
		}
	}
}

func checkFields(parent table, slot int, budget *int, depth int) {
	at, n := parent.vector(slot, 4)
	if *budget -= n; *budget < 0 || depth > 64 {
		panic("its columns are nested without end")
	}
	for i := range flatbuffers.UOffsetT(n) {
		field := parent.at(at + 4*i)
		field.vector(6, 4)
		checkFields(field, 5, budget, depth+1)
	}
}
