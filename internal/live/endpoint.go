package live

import (
	"errors"
	"regexp"
	"strings"
	"unicode"

	"github.com/poissonpipe/poissonpipe/internal/connect"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Endpoint is a subject on a server.
type Endpoint struct {
	connect.Access
	Subject  string
	Stream   string // if empty, whichever holds the subject
	Replicas int    // of a stream that has to be made
}

// Files returns the paths of credentials and TLS files as resolve gives them.
func Files(a connect.Access, resolve func(string) string) connect.Access {
	for _, path := range []*string{&a.Credentials, &a.CA, &a.Cert, &a.Key} {
		if *path != "" {
			*path = resolve(*path)
		}
	}
	return a
}

// Check finds the mistakes in the options "subject" and "stream".
func (e Endpoint) Check(wildcards bool) error {
	return errors.Join(checkSubject(e.Subject, wildcards), CheckName("stream", e.Stream))
}

func checkSubject(subject string, wildcards bool) error {
	tokens := strings.Split(subject, ".")
	for i, token := range tokens {
		switch wild := token == "*" || token == ">"; {
		case token == "" || strings.ContainsFunc(token, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }) || token == ">" && i < len(tokens)-1:
			return mistake.At("subject", "%q is not a subject; write words with dots between and no spaces, such as lab.counts", subject)
		case i == 0 && (wild || token[0] == '$' || token == "_INBOX" || token == "_poissonpipe"):
			return mistake.At("subject", "%q takes in subjects that are reserved; start it with a word of your own", subject)
		case wild && !wildcards:
			return mistake.At("subject", "%q has a wildcard; name one subject to publish on", subject)
		}
	}
	return nil
}

var notInName = regexp.MustCompile(`[^\pL\pN_-]`)

// CheckName checks an option that names a stream or a consumer.
func CheckName(option, name string) error {
	if notInName.MatchString(name) || len(name) > 200 {
		return mistake.At(option, "%q cannot be a name in JetStream; use up to 200 letters, digits, - and _", name)
	}
	return nil
}

// NameOf makes a name of a subject.
func NameOf(subject string) string {
	return notInName.ReplaceAllString(strings.NewReplacer("*", "any", ">", "all").Replace(subject), "_")
}

// covers reports whether a subject, which may have wildcards, takes in a plain one.
func covers(pattern, subject string) bool {
	wanted, tokens := strings.Split(pattern, "."), strings.Split(subject, ".")
	for i, want := range wanted {
		switch {
		case i == len(tokens):
			return false
		case want == ">":
			return true
		case want != "*" && want != tokens[i]:
			return false
		}
	}
	return len(wanted) == len(tokens)
}
