package config

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/suggest"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/internal/urlcheck"
)

// server reads a zone's server. It returns nothing of a text that it refuses, and no
// message repeats a text with an "@": any part of that may be a password.
func (r *reader) server(n *node) string {
	const example = "ws://music.local:" + wire.ServerPort + wire.Path
	text, ok := r.text(n)
	if !ok || text == "" {
		return ""
	}
	if strings.EqualFold(text, ServerAuto) {
		return ServerAuto
	}
	if isPort(strings.TrimPrefix(text, ":")) {
		return guessServer(text) // a port of this machine, as for other addresses
	}
	address, err := url.Parse(text)
	isURL := err == nil && (address.Scheme == "ws" || address.Scheme == "wss") && address.Hostname() != "" &&
		(address.Host[0] == '[' || !strings.Contains(address.Hostname(), ":"))
	switch {
	case strings.Contains(text, "@") && (!isURL || urlcheck.SplitsLogin(address)):
		r.fail(n, `expected a URL like "ws://USER:PASSWORD@HOST:%s%s": in the password and the path, write `+
			`%%23 for "#", %%2F for "/", %%3F for "?", %%40 for "@", %%25 for "%%" and %%20 for a space`, wire.ServerPort, wire.Path)
	case !isURL && n.lookedUp():
		r.fail(n, `expected "auto" or a URL like %q`, example)
	case !isURL:
		r.fail(n, `expected "auto" or a ws:// URL: did you mean %q?`, cmp.Or(guessServer(text), example))
	case address.Port() != "" && !isPort(address.Port()):
		r.fail(n, "the URL's port is out of range: use 1 to 65535; Music Assistant's is %s", wire.ServerPort)
	default:
		address.Path = cmp.Or(address.Path, wire.Path)
		return address.String()
	}
	return example // so that the zone does not count as one that listens
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

// guessServer suggests a valid server for a host, a port, a web address or a misspelt
// "auto". It returns "" if it finds none of those.
func guessServer(text string) string {
	text = strings.Trim(text, curlyQuotes)
	if suggest.Nearest(text, []string{ServerAuto}) != "" && !strings.ContainsAny(text, ".:") {
		return ServerAuto
	}
	scheme, rest := splitScheme(text)
	if end := strings.IndexAny(rest, "/?#"); end >= 0 {
		rest = rest[:end]
	}
	host, port := splitHost(rest)
	if host == "" {
		return ""
	}
	guess := url.URL{Scheme: "ws", Host: net.JoinHostPort(host, cmp.Or(port, wire.ServerPort)), Path: wire.Path}
	switch scheme {
	case "wss":
		guess.Scheme = scheme
	case "http", "https": // the port is that of Music Assistant's page
		guess.Host = net.JoinHostPort(host, wire.ServerPort)
	}
	return guess.String()
}

// splitScheme also takes "ws:/" and "ws//" for "ws://".
func splitScheme(text string) (scheme, rest string) {
	slash := strings.IndexAny(text, `/\`)
	if slash < 0 || !strings.HasSuffix(text[:slash], ":") && !strings.HasPrefix(text[slash:], "//") || strings.Count(text[:slash], ":") > 1 {
		return "", text
	}
	return strings.ToLower(strings.TrimRight(text[:slash], ":;")), strings.TrimLeft(text[slash:], `/\ `)
}

// splitHost reads a host, a port or both. The host is empty if the text is neither.
func splitHost(text string) (host, port string) {
	if bare := strings.TrimPrefix(text, ":"); isPort(bare) {
		return "127.0.0.1", bare
	}
	// What follows the last colon of a bare IPv6 address may be its end or a port.
	if ip, err := netip.ParseAddr(strings.Trim(strings.TrimSuffix(text, ":"+wire.ServerPort), "[]")); err == nil && !strings.Contains(ip.Zone(), "]") {
		return ip.String(), ""
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = text, ""
	}
	_, notIP := netip.ParseAddr(host)
	isName := !strings.ContainsFunc(host, func(r rune) bool { return r != '.' && notInID(r) })
	if port != "" && !isPort(port) || notIP != nil && !isName {
		return "", ""
	}
	return host, port
}
