package model

import (
	"github.com/poissonpipe/poissonpipe/internal/config"
)

// Parse compiles a model from YAML, written as it would be under its name in a pipeline file:
//
//	states:
//	  level: {prior: "normal(0, 1)", diffusion: 0.1}
//	observe:
//	  count: {rate: exp(level)}
//
// Each mistake is shown at its line and column. The text can read the environment, and tables
// relative to the working directory; a [Spec] can do neither, so take a stranger's model as that.
func Parse(text string) (*Model, error) {
	root, err := config.Parse("model", ".", []byte(text))
	if root == nil {
		return nil, err
	}
	var spec Spec
	if unread := (config.Decoder{}).Decode(root, "the model", &spec); unread != nil {
		return nil, config.Collect(err, unread)
	}
	m, uncompiled := Compile(spec)
	if err := config.Collect(err, root.Locate(uncompiled)); err != nil {
		return nil, err
	}
	return m, nil
}
