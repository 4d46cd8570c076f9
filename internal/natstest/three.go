package natstest

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// StartThree runs three servers as one JetStream cluster.
func StartThree(t testing.TB) (servers []*Server) {
	t.Helper()
	var ports []int
	var routes []string
	for range 3 {
		free := sure(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
		ports, routes = append(ports, free.Addr().(*net.TCPAddr).Port), append(routes, "nats://"+free.Addr().String())
		_ = free.Close()
	}
	for i, port := range ports {
		servers = append(servers, Start(t, func(o *server.Options) {
			o.ServerName, o.Routes = fmt.Sprint("node", i), server.RoutesFromStr(strings.Join(routes, ","))
			o.Cluster = server.ClusterOpts{Name: "three", Host: "127.0.0.1", Port: port}
		}))
	}
	met := func(s *Server) bool { return len(s.JetStreamClusterPeers()) == 3 }
	for start := time.Now(); !slices.ContainsFunc(servers, met); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > 40*time.Second {
			t.Fatal("the servers have not met")
		}
	}
	return servers
}
