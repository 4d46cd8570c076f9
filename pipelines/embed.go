// Package pipelines holds the example pipeline files, so that an installed pipe can print them.
package pipelines

import "embed"

// Files holds each example that needs no outside data, as NAME.yaml, and what it reads, as NAME.csv.
// They are named one by one, since a pattern would take in whatever a run has left beside them.
//
//go:embed alerts.yaml burst.yaml clicks.yaml clicks.csv decoding.yaml duffing.yaml lorenz96.yaml outbreak.yaml place_field.yaml
//go:embed paper/circle.yaml paper/duffing.yaml paper/frame.yaml paper/tracking.yaml
var Files embed.FS
