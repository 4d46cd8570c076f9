// Package metrics serves a run's progress to Prometheus, and answers health checks.
package metrics

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Server serves /metrics and /healthz.
type Server struct {
	listener net.Listener
	http     http.Server
	stopped  chan struct{}
	latest   atomic.Pointer[pipeline.Summary] // nil until the run has started
}

// Address completes a port, :port or host:port. With no host it is on loopback.
func Address(given string) (string, error) {
	if !strings.Contains(given, ":") {
		given = ":" + given
	}
	host, port, err := net.SplitHostPort(given)
	if _, unknown := net.DefaultResolver.LookupPort(context.Background(), "tcp", port); err != nil || unknown != nil || port == "" {
		return "", fmt.Errorf("%q is not an address; give a port such as 9090, or a host and port such as 0.0.0.0:9090", strings.TrimPrefix(given, ":"))
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

// Serve listens at an [Address] until Close.
func Serve(ctx context.Context, address string) (*Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w; choose another address", err)
	}
	s := &Server{listener: listener, stopped: make(chan struct{})}
	registry := prometheus.NewRegistry()
	registry.MustRegister(s, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /healthz", s.health)
	s.http = http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute}
	go func() {
		defer close(s.stopped)
		_ = s.http.Serve(listener) // it ends only on Close
	}()
	return s, nil
}

// Addr is where the server listens.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Update replaces what is served.
func (s *Server) Update(summary pipeline.Summary) { s.latest.Store(&summary) }

// Close stops the server.
func (s *Server) Close() {
	_ = s.http.Close() // nothing is lost with a connection
	<-s.stopped
}

func (s *Server) health(w http.ResponseWriter, _ *http.Request) {
	switch summary := s.latest.Load(); {
	case summary == nil:
		http.Error(w, "starting", http.StatusServiceUnavailable)
	case summary.CutOff:
		http.Error(w, "cut off from a server", http.StatusServiceUnavailable)
	default:
		http.Error(w, "ok", http.StatusOK)
	}
}

func ofStage(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("poissonpipe_"+name, help, []string{"stage", "kind"}, nil)
}

var (
	rows      = ofStage("rows_total", "Rows that a stage has given, or for a sink, taken.")
	setAside  = ofStage("set_aside_total", "Malformed or late rows that a stage has set aside.")
	warnings  = ofStage("warnings_total", "Warnings that a stage has given.")
	keys      = ofStage("keys", "Series that a stage holds.")
	connected = prometheus.NewDesc("poissonpipe_connected", "1 if every stage can reach its server, and else 0.", nil, nil)
	progress  = prometheus.NewDesc("poissonpipe_progress_ratio", "The part of the input that is done, where that is known.", nil, nil)
)

// Describe implements [prometheus.Collector].
func (s *Server) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{rows, setAside, warnings, keys, connected, progress} {
		to <- desc
	}
}

// Collect implements [prometheus.Collector].
func (s *Server) Collect(to chan<- prometheus.Metric) {
	summary := s.latest.Load()
	if summary == nil {
		return
	}
	send := func(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
		metric, err := prometheus.NewConstMetric(desc, kind, value, labels...)
		if err != nil {
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		to <- metric
	}
	for _, stage := range summary.Stages {
		send(rows, prometheus.CounterValue, float64(stage.Rows), stage.ID, stage.Kind)
		send(setAside, prometheus.CounterValue, stage.Totals["set aside"], stage.ID, stage.Kind)
		send(warnings, prometheus.CounterValue, float64(len(stage.Warnings)), stage.ID, stage.Kind)
		send(keys, prometheus.GaugeValue, float64(stage.Keys), stage.ID, stage.Kind)
	}
	send(connected, prometheus.GaugeValue, map[bool]float64{false: 1}[summary.CutOff])
	if summary.Done >= 0 {
		send(progress, prometheus.GaugeValue, summary.Done)
	}
}
