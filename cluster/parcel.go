package cluster

import (
	"context"
	"errors"
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	pieceBytes = 500 << 10
	// mostMoving keeps what is on its way to one process well below the size at which a server drops it as slow.
	mostMoving = 8
)

// parcel describes bytes that are stored in numbered pieces. It does not say where: that follows
// from the subject of its own message, so that it cannot point outside its task.
//
// JetStream's object store does not serve here. What a killed writer leaves in it belongs to no
// job, a deleted object leaves a marker, and reading follows links into other buckets.
type parcel struct {
	Size int
	Sum  uint32
}

var (
	errLost    = errors.New("its data is lost or damaged")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// store puts bytes under a name of the form JOB.TASK.TRY.
func (s *session) store(ctx context.Context, name string, b []byte) (parcel, error) {
	const headers = 512 // the server adds some when it gives a piece back
	n := 0
	for piece := range slices.Chunk(b, min(pieceBytes, max(int(s.conn.MaxPayload())-headers, headers))) {
		s.moving <- struct{}{}
		err := s.publish(ctx, dataPrefix+name+"."+strconv.Itoa(n), piece)
		if <-s.moving; err != nil {
			return parcel{}, err
		}
		n++
	}
	return parcel{len(b), crc32.Checksum(b, castagnoli)}, nil
}

func (s *session) load(ctx context.Context, name string, p parcel) ([]byte, error) {
	b := make([]byte, 0, min(max(p.Size, 0), 64<<20)) // the size is only a claim
	for n := 0; len(b) < p.Size; n++ {
		piece, err := s.piece(ctx, dataPrefix+name+"."+strconv.Itoa(n))
		if err != nil {
			return nil, err
		}
		b = append(b, piece...)
	}
	if crc32.Checksum(b, castagnoli) != p.Sum {
		return nil, errLost
	}
	return b, nil
}

// piece asks more than once, since the replica that answers may be behind.
func (s *session) piece(ctx context.Context, subject string) ([]byte, error) {
	s.moving <- struct{}{}
	defer func() { <-s.moving }()
	for pause := 5 * time.Millisecond; pause < beat/2; pause *= 2 {
		m, err := s.latest(ctx, s.data, subject)
		if err == nil {
			return m.Data, nil
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil, err
		}
		sleep(ctx, pause)
	}
	return nil, errLost
}
