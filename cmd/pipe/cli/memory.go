package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// paceCollector lets garbage grow to a fixed amount, or a tenth of what is live if that is more,
// until ctx is done. Go's default of as much again as is live would double the cost of many keys,
// whose ensembles hold no pointers and are cheap to keep. GOGC in the environment overrides this.
func paceCollector(ctx context.Context) { paceCollectorTo(ctx, 32<<20) }

// clusterGarbage suits a run on a cluster, whose many rows under way are dear to scan.
const clusterGarbage = 256 << 20

func paceCollectorTo(ctx context.Context, garbage uint64) {
	const mostPercent = 400
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(20 * time.Millisecond)
	defer ticker.Stop()
	for percent := 0; ; {
		metrics.Read(live)
		if next := int(min(max(100*garbage/(live[0].Value.Uint64()+1), 10), mostPercent)); next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
