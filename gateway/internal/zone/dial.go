package zone

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/discovery"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const (
	firstBackoff = time.Second
	lastBackoff  = 16 * time.Second
	// lasting is the age at which a connection resets the back-off.
	lasting = 10 * time.Second

	maxServers = 16
	// loyalty is how many failures a server that has used the zone is forgiven,
	// before the next one is tried. They take a minute: time to restart.
	loyalty = 7
	// patience is how long a server may leave the zone unused while there are others.
	patience = time.Minute
)

// dialer is the state of a zone that connects to servers itself.
type dialer struct {
	ctx     context.Context // nil while the zone listens
	cancel  context.CancelFunc
	servers []discovery.Server // the first is the one in use, or next

	busy    bool     // from a dial to the end of its session
	session *session // nil while dialling
	at      clock.Local
	backoff time.Duration
	hurry   bool // the next dial need not wait
	credit  int  // failures left before the next server's turn

	browseProblem string
}

func (d *dialer) stop() {
	if d.cancel != nil {
		d.cancel()
	}
	*d = dialer{}
}

func (z *Zone) startDialer() {
	if z.profile.Server == "" {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	z.dialer = dialer{ctx: ctx, cancel: cancel, backoff: firstBackoff}
	if z.profile.Server == serverAuto {
		z.workers.Go(func() { z.browse(ctx) })
		return
	}
	name := "the server"
	if address, err := url.Parse(z.profile.Server); err == nil {
		address.RawQuery = "" // it may hold a token
		name = address.Redacted()
	}
	z.dialer.servers = []discovery.Server{{Name: name, URLs: []string{z.profile.Server}}}
}

// whileDialing is do for the dialer's goroutines. It reports whether it ran.
func (z *Zone) whileDialing(ctx context.Context, run func()) (ran bool) {
	_ = z.do(ctx, func() { // ran tells of a failure
		if ran = ctx.Err() == nil; ran {
			run()
		}
	})
	return ran
}

func (z *Zone) browse(ctx context.Context) {
	for {
		// Browsing that cannot work fails at once.
		working := time.AfterFunc(firstBackoff, func() { z.whileDialing(ctx, func() { z.dialer.browseProblem = "" }) })
		err := z.opts.Browse(ctx, func(server discovery.Server) { z.whileDialing(ctx, func() { z.found(server) }) })
		working.Stop()
		z.whileDialing(ctx, func() {
			z.dialer.browseProblem = fmt.Sprintf(`cannot look for servers (%v): give the zone its server's URL`, err)
			z.journal.warn("no server", "problem", z.dialer.browseProblem)
		})
		select {
		case <-ctx.Done():
			return
		case <-time.After(lastBackoff):
		}
	}
}

func (z *Zone) found(server discovery.Server) {
	d := &z.dialer
	at := slices.IndexFunc(d.servers, func(known discovery.Server) bool { return known.Instance == server.Instance })
	if at < 0 {
		at = min(len(d.servers), maxServers-1)
		d.servers = append(d.servers[:at], server)
	}
	d.servers[at] = server
	if d.busy {
		return
	}
	// The server that was just heard is likelier to answer than one that just failed.
	if d.credit == 0 || z.pairedWith(server.Name) {
		d.servers = slices.Insert(slices.Delete(d.servers, at, at+1), 0, server)
	}
	if d.servers[0].Instance == server.Instance {
		d.at = min(d.at, z.opts.Clock().Add(firstBackoff/4))
	}
}

func (z *Zone) pairedWith(name string) bool {
	return slices.ContainsFunc(z.opts.Store.State().Pairings, func(p store.Pairing) bool { return p.ServerName == name })
}

// invite gets the zone a server soon, after something changed on our side.
func (z *Zone) invite() {
	switch d := &z.dialer; {
	case z.current != nil:
	case d.ctx == nil:
		z.opts.Reannounce()
	case d.busy:
		d.hurry, d.backoff = true, firstBackoff
	default:
		d.at, d.backoff = 0, firstBackoff
	}
}

func (z *Zone) advanceDialer(now clock.Local) clock.Local {
	d := &z.dialer
	switch {
	case d.busy:
		return z.leaveIfUnused(now)
	case len(d.servers) == 0:
		return never
	case now < d.at:
		return d.at
	}
	d.busy = true
	ctx, server := d.ctx, d.servers[0]
	z.workers.Go(func() {
		socket, err := connection.Dial(ctx, z.opts.Dial, server.URLs...)
		if !z.whileDialing(ctx, func() { z.dialed(server, socket, err) }) && err == nil {
			socket.Close()
		}
	})
	return never
}

// leaveIfUnused gives the next server its turn if this one has no use for the zone.
func (z *Zone) leaveIfUnused(now clock.Local) clock.Local {
	d, s := &z.dialer, z.current
	if s == nil {
		return never
	}
	if s.used || s.paired() {
		d.credit = loyalty
		return never
	}
	if len(d.servers) < 2 || s.pairing || s.rekeying {
		return never
	}
	deadline := s.opened.Add(patience)
	if slices.ContainsFunc(d.servers[1:], func(other discovery.Server) bool { return z.pairedWith(other.Name) }) {
		deadline = s.opened.Add(lasting)
	}
	if now < deadline {
		return deadline
	}
	d.credit = 0
	z.close(s, wire.AnotherServer)
	return never
}

func (z *Zone) dialed(server discovery.Server, socket *connection.Socket, err error) {
	if err != nil {
		z.fail(fmt.Sprintf("cannot reach %s: %v; retrying", server.Name, err))
	} else {
		z.dialer.session = z.begin(socket)
	}
	if z.dialer.session == nil {
		z.redial()
	}
}

func (z *Zone) dialEnded(s *session) {
	if d := &z.dialer; s == d.session {
		if s.conn != nil && z.opts.Clock().Sub(s.opened) >= lasting {
			d.backoff = firstBackoff
		}
		z.redial()
	}
}

func (z *Zone) redial() {
	d := &z.dialer
	d.busy, d.session, d.at = false, nil, z.opts.Clock()
	if d.hurry {
		d.hurry = false
		return
	}
	d.at, d.backoff = d.at.Add(d.backoff), min(2*d.backoff, lastBackoff)
	if d.credit > 0 {
		d.credit--
	} else {
		d.servers = append(d.servers[1:], d.servers[0])
	}
}
