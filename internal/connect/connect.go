// Package connect opens connections to NATS, for the live stages and the cluster.
package connect

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// Access says how to reach a server. All but the URL are paths of files, and may be empty.
type Access struct {
	URL           string // one, or several with commas between; it may hold a password or a token
	Credentials   string
	CA, Cert, Key string
}

// Dial connects, and from then on reconnects for ever. Its errors hold no secret.
func (a Access) Dial(name string, more ...nats.Option) (*nats.Conn, error) {
	if strings.TrimSpace(a.URL) == "" {
		return nil, errors.New("the server's URL is empty; give one such as nats://127.0.0.1:4222")
	}
	for server := range strings.SplitSeq(a.URL, ",") {
		if _, err := url.Parse(withScheme(server)); err != nil { // its error would repeat the URL
			return nil, fmt.Errorf("%s is not a valid URL; write it like nats://host:4222, with any password percent-encoded", Redact(server))
		}
	}
	options := []nats.Option{nats.Name(name), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(5 * time.Second)}
	if a.Credentials != "" {
		options = append(options, nats.UserCredentials(a.Credentials))
	}
	if a.CA != "" {
		options = append(options, nats.RootCAs(a.CA))
	}
	if a.Cert != "" || a.Key != "" {
		options = append(options, nats.ClientCert(cmp.Or(a.Cert, a.Key), cmp.Or(a.Key, a.Cert)))
	}
	conn, err := nats.Connect(a.URL, append(options, more...)...)
	if errors.Is(err, nats.ErrNoServers) {
		return nil, fmt.Errorf("no NATS server answers at %s; start one with JetStream on (nats-server -js), or correct the URL", Redact(a.URL))
	} else if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", Redact(a.URL), err)
	}
	return conn, nil
}

func withScheme(server string) string {
	if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
		return "nats://" + server
	}
	return server
}

// Redact returns the last server of a URL list without its user, password or token.
func Redact(urls string) string {
	at := strings.LastIndex(urls, "@")
	if at < 0 {
		return urls
	}
	scheme, _, _ := strings.Cut(withScheme(urls[:at]), "://")
	return scheme + "://" + urls[at+1:]
}
