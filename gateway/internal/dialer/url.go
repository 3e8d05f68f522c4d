package dialer

import (
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// Candidates returns the URLs to try for a server's URL: that one first, and then the same with
// the usual path and port where it names none.
func Candidates(typed string) []string {
	urls := []string{typed}
	address, err := url.Parse(typed)
	if err != nil || hasStrayAt(typed) {
		return urls
	}
	if path := strings.TrimRight(address.Path, "/"); address.Path != wire.Path && (path == "" || path == wire.Path) {
		address.Path, address.RawPath = wire.Path, ""
		urls = append(urls, address.String())
	}
	// The usual port has no TLS. It gets no password or token, which are meant for a proxy.
	if address.Scheme == "ws" && address.Port() == "" {
		direct := url.URL{Scheme: "ws", Host: net.JoinHostPort(address.Hostname(), wire.ServerPort), Path: address.Path}
		urls = append(urls, direct.String())
	}
	return urls
}

// Describe returns a server's URL without the parts that may be secret.
func Describe(typed string) string {
	address, err := url.Parse(typed)
	if err != nil || hasStrayAt(typed) {
		return "the configured URL"
	}
	return (&url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path}).String()
}

// Explain returns the error to show when a server's URL cannot be dialled.
func Explain(typed string, err error) error {
	if hasStrayAt(typed) { // err may name the "host", which is then part of the login
		return errors.New("it has an @ after its host: in a password, write # as %23, / as %2F and ? as %3F")
	}
	return err
}

// hasStrayAt reports whether a URL has an @ beyond its host. A password with #, / or ? in it does
// that, and its parts are then taken for the port, path or query.
func hasStrayAt(typed string) bool {
	_, rest, _ := strings.Cut(typed, "://")
	end := strings.IndexAny(rest, "/?#")
	return end >= 0 && strings.Contains(rest[end:], "@")
}
