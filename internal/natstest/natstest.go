// Package natstest runs real NATS servers on loopback, for tests.
package natstest

import (
	"net"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Server is a JetStream server that stops when its test ends.
type Server struct {
	*server.Server
	t       testing.TB
	options *server.Options
}

// Start runs a server on a free port, with its options changed as given.
func Start(t testing.TB, changes ...func(*server.Options)) *Server {
	t.Helper()
	s := &Server{t: t, options: &server.Options{Host: "127.0.0.1", Port: -1, JetStream: true, StoreDir: t.TempDir(), NoLog: true, NoSigs: true}}
	for _, change := range changes {
		change(s.options)
	}
	s.Restart()
	s.options.Port = s.Addr().(*net.TCPAddr).Port
	t.Cleanup(s.Stop)
	return s
}

// Stop shuts the server down, and keeps what it has stored.
func (s *Server) Stop() {
	s.Shutdown()
	s.WaitForShutdown()
}

// Restart starts a stopped server again, on the same port.
func (s *Server) Restart() {
	s.t.Helper()
	var err error
	if s.Server, err = server.NewServer(s.options.Clone()); err != nil {
		s.t.Fatal(err)
	}
	s.Start()
	if !s.ReadyForConnections(30 * time.Second) {
		s.t.Fatal("the NATS server did not start")
	}
}
