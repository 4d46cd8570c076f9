package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/poissonpipe/poissonpipe/cluster"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// clusterFlags say how to reach a cluster.
type clusterFlags struct {
	cluster.Options
	flags *pflag.FlagSet
}

func (a *app) newClusterFlags(flags *pflag.FlagSet, usage string) *clusterFlags {
	c := &clusterFlags{cluster.Options{Logger: &a.console.log}, flags}
	flags.StringVar(&c.URL, "cluster", "", usage)
	flags.StringVar(&c.Credentials, "credentials", "", "sign in to the cluster with this NATS credentials `FILE`")
	flags.StringVar(&c.TLSCA, "tls-ca", "", "trust the cluster's certificate if the authority in `FILE` signed it")
	flags.StringVar(&c.TLSCert, "tls-cert", "", "show the cluster the certificate in `FILE`")
	flags.StringVar(&c.TLSKey, "tls-key", "", "the `FILE` with that certificate's key")
	return c
}

func (c *clusterFlags) check() error {
	if c.URL != "" {
		return nil
	}
	if c.flags.Changed("cluster") {
		return usageError{errors.New("--cluster takes a URL, such as nats://127.0.0.1:4222")}
	}
	for _, name := range []string{"credentials", "tls-ca", "tls-cert", "tls-key"} {
		if c.flags.Changed(name) {
			return usageError{fmt.Errorf("--%s is for reaching a cluster; add --cluster URL", name)}
		}
	}
	return nil
}

// join gives a run its cluster, if it is to have one.
func (c *clusterFlags) join(ctx context.Context, options *pipeline.Options) (leave func(), err error) {
	if err := c.check(); err != nil || c.URL == "" {
		return func() {}, err
	}
	client, err := cluster.Connect(ctx, c.Options)
	if err != nil {
		return nil, err
	}
	options.Cluster = client
	return func() {
		if err := client.Close(); err != nil {
			c.Logger.Warn().Msg(err.Error())
		}
	}, nil
}
