package cli

import (
	"context"
	"fmt"

	"github.com/poissonpipe/poissonpipe/internal/metrics"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// serveMetrics makes the run's progress public at an address, if one is given, until stop is called.
func (a *app) serveMetrics(ctx context.Context, address string, options *pipeline.Options) (stop func(), err error) {
	if address == "" {
		return func() {}, nil
	}
	if address, err = metrics.Address(address); err != nil {
		return nil, usageError{fmt.Errorf("--metrics: %w", err)}
	}
	server, err := metrics.Serve(ctx, address)
	if err != nil {
		return nil, err
	}
	a.console.log.Info().Str("address", server.Addr()).Msgf("serving http://%s/metrics and /healthz", server.Addr())
	options.Progress = server.Update
	return server.Close, nil
}
