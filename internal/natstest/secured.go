package natstest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
)

// Secured is a server that asks for credentials and a client's certificate.
type Secured struct {
	*Server
	Folder string // holds me.creds, cert.pem and key.pem
	Seed   string // the secret in me.creds
}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// StartSecured runs a server with new keys.
func StartSecured(t testing.TB) Secured {
	t.Helper()
	folder := t.TempDir()
	write := func(name string, data []byte) {
		if err := os.WriteFile(filepath.Join(folder, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	// One certificate serves as the authority, the server's and the client's.
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true}
	certificate, trusted := sure(x509.CreateCertificate(rand.Reader, template, template, public, private)), x509.NewCertPool()
	trusted.AddCert(sure(x509.ParseCertificate(certificate)))
	write("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	write("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: sure(x509.MarshalPKCS8PrivateKey(private))}))

	operator, system, account, user := sure(nkeys.CreateOperator()), sure(nkeys.CreateAccount()), sure(nkeys.CreateAccount()), sure(nkeys.CreateUser())
	claims, accounts := jwt.NewAccountClaims(sure(account.PublicKey())), new(server.MemAccResolver)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	for _, c := range []*jwt.AccountClaims{claims, jwt.NewAccountClaims(sure(system.PublicKey()))} {
		if err := accounts.Store(c.Subject, sure(c.Encode(operator))); err != nil {
			t.Fatal(err)
		}
	}
	write("me.creds", sure(jwt.FormatUserConfig(sure(jwt.NewUserClaims(sure(user.PublicKey())).Encode(account)), sure(user.Seed()))))

	s := Start(t, func(o *server.Options) {
		o.TrustedKeys, o.AccountResolver, o.SystemAccount = []string{sure(operator.PublicKey())}, accounts, sure(system.PublicKey())
		o.TLSTimeout, o.TLSConfig = 30, &tls.Config{
			Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
			ClientAuth:   tls.RequireAndVerifyClientCert, ClientCAs: trusted, MinVersion: tls.VersionTLS12,
		}
	})
	return Secured{s, folder, string(sure(user.Seed()))}
}
