package live

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/poissonpipe/poissonpipe/internal/connect"
	"github.com/poissonpipe/poissonpipe/internal/natstest"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// The sample is what version 1 leaves on a server, killed in the middle of a save. It must never change.
func TestTheStateOfVersion1IsRead(t *testing.T) {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	var sample struct {
		State        []*nats.Msg
		Mark, Output []byte // which lie inside a checkpoint
		Published    *nats.Msg
	}
	data, err := os.ReadFile("testdata/v1.json")
	must(err)
	must(json.Unmarshal(data, &sample))

	ctx, access := t.Context(), connect.Access{URL: natstest.Start(t).ClientURL()}
	in := &Input{At: Endpoint{Access: access, Subject: "in"}, Name: "lab"}
	must(in.Open(ctx))
	defer func() { must(in.Close()) }()
	to, err := Endpoint{Access: access, Subject: "out"}.dial(ctx, "publish")
	must(err)
	defer to.conn.Close()
	for _, m := range append(sample.State, sample.Published) {
		_, err := in.js.PublishMsg(ctx, m)
		must(err)
	}
	if _, err := in.js.Stream(ctx, "poissonpipe-state-lab"); err != nil {
		t.Errorf("the state's stream: %v", err)
	}
	if got, err := in.Load(ctx); string(got) != "a checkpoint" {
		t.Errorf("the state is %q (%v)", got, err)
	}
	if got, err := in.loadSample(ctx); string(got) != `{"t":1}` {
		t.Errorf("the first message is %q (%v)", got, err)
	}
	if got := positionOf(sample.Mark); got != (position{42, 17e17, "ack"}) {
		t.Errorf("the position is %+v", got)
	}
	out := &Output{client: to, ledger: ledger{}}
	must(out.UnmarshalBinary(sample.Output))
	must(out.readBack(ctx))
	for key, want := range map[string][2]rank{"a": {{1, 1}, {2, 1}}, "b": {noRank, {3, 2}}} {
		digest := sha256.Sum256([]byte(key))
		if a := out.ledger.account(binary.LittleEndian.Uint64(digest[:])); [2]rank{a.given, a.stored} != want {
			t.Errorf("key %s has %+v, want %v", key, a, want)
		}
	}

	_, err = in.js.Publish(ctx, in.subject("saved.head"), wire.Int(nil, stateVersion+1))
	must(err)
	if _, err := in.Load(ctx); !strings.Contains(fmt.Sprint(err), "update the program") {
		t.Errorf("a later version gave %v", err)
	}
}
