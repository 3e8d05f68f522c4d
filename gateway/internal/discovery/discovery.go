// Package discovery announces zones and finds servers, by multicast DNS (RFC 6762)
// and DNS-SD (RFC 6763).
//
// The goroutine in [Announcer.Run] or [Browse] owns everything: the sockets, and a
// responder or browser, which do no I/O and are told the time. Each socket has a
// goroutine that only reads and parses. Nothing wakes while the network is quiet,
// except to renew what is about to expire.
package discovery

import (
	"net/netip"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const (
	clientType = "_sendspin._tcp.local."
	serverType = "_sendspin-server._tcp.local."
	typesName  = "_services._dns-sd._udp.local."

	mdnsPort = 5353

	// Lifetimes of records, from RFC 6762, sections 10 and 6.7.
	hostTTL   = 2 * time.Minute
	otherTTL  = 75 * time.Minute
	directTTL = 10 * time.Second

	maxNameBytes = wire.MaxName
)

// Server is a Sendspin server that announces itself.
type Server struct {
	Instance string   // tells it from the others
	Name     string   // for people; only a hint, and often the same for several
	URLs     []string // one for each of its addresses, the likeliest first
}

// Service is a listening zone.
type Service struct {
	ID   string // the zone's; stable
	Name string // for people
	Path string // of its WebSocket endpoint
	Port int
	Addr netip.Addr // the only address that it listens on; zero or unspecified for all
}

// plainName makes a name fit to announce or to show: valid, on one line and short.
func plainName(name string) string { return wire.Clip(name, maxNameBytes) }

// earliest returns the earlier of two deadlines, where the zero time is never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
