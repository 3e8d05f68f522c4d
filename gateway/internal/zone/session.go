package zone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// maxProvisional is how many connections may wait for their activation.
const maxProvisional = 8

// session is one connection, from its socket to its end. Its fields are the
// zone's goroutine's; its methods as a [connection.Handler] run on the reader's.
type session struct {
	zone     *Zone
	endpoint string
	dialect  connection.Dialect
	opened   clock.Local
	abandon  context.CancelFunc // closes the socket at once
	conn     *connection.Conn   // nil until the hellos are done
	closed   bool

	trust    connection.Trust
	rekeying bool
	playback bool
	pairing  bool
	roles    wire.Roles
	used     bool // it has had roles

	pairingIndex uint32 // pairing activations since the last handshake
	attempt      attempt
}

func (s *session) paired() bool { return s.trust.Category == secure.LongTerm }

// String names the server for a person.
func (s *session) String() string {
	if s.conn == nil || s.conn.Server.Name == "" {
		return "the server at " + s.endpoint
	}
	return fmt.Sprintf("the server %q", s.conn.Server.Name)
}

// begin takes a new socket, and serves it on a goroutine of its own.
func (z *Zone) begin(socket *connection.Socket) *session {
	dialect, err := z.dialectFor(socket.Endpoint)
	if err != nil {
		socket.Close()
		z.fail(err.Error())
		return nil
	}
	z.makeRoom()
	// Not the context of Run: the goodbye comes after that has ended.
	ctx, abandon := context.WithCancel(context.Background())
	s := &session{zone: z, endpoint: socket.Endpoint, dialect: dialect, opened: z.opts.Clock(), abandon: abandon}
	z.sessions = append(z.sessions, s)
	config := connection.Config{
		Dialect: dialect, Key: z.opts.Store.State().PrivateKey, Hello: z.hello(), Clock: z.opts.Clock,
		Keyring: func() secure.Keyring { return z.opts.Store.State().Keyring() },
	}
	z.workers.Go(func() {
		defer abandon()
		conn, err := connection.Open(ctx, socket, config)
		if err == nil {
			s.do(func() { z.met(s, conn) })
			err = conn.Run(s)
		}
		_ = z.do(context.Background(), func() { z.ended(s, err) }) // a stopped zone has closed it already
	})
	return s
}

// do runs a function on the zone's goroutine, if the session is still open.
func (s *session) do(run func()) {
	_ = s.zone.do(context.Background(), func() { // a stopped zone has no open session
		if !s.closed {
			run()
		}
	})
}

// makeRoom drops a provisional connection if there are too many: the oldest of
// the address that has most. So idle ones never keep a real server out.
func (z *Zone) makeRoom() {
	provisional := slices.DeleteFunc(slices.Clone(z.sessions), func(s *session) bool { return s == z.current })
	if len(provisional) < maxProvisional {
		return
	}
	crowd := map[string]int{}
	for _, s := range provisional {
		crowd[s.endpoint]++
	}
	z.close(slices.MaxFunc(provisional, func(a, b *session) int { return cmp.Compare(crowd[a.endpoint], crowd[b.endpoint]) }), wire.ConcurrentAttempt)
}

func (z *Zone) expireProvisional(now clock.Local) clock.Local {
	for _, s := range z.sessions { // oldest first
		if s == z.current {
			continue
		}
		if deadline := s.opened.Add(connection.HandshakeTimeout); now < deadline {
			return deadline
		}
		z.abort(s, fmt.Errorf("no activation within %v", connection.HandshakeTimeout))
		return now
	}
	return never
}

// met takes a connection whose hellos are done.
func (z *Zone) met(s *session, conn *connection.Conn) {
	s.conn, s.trust = conn, conn.Trust
	if s.dialect == connection.Encrypted {
		z.pin(s.endpoint)
	}
	z.usePairing(s)
}

// ended takes the end of a session's goroutine.
func (z *Zone) ended(s *session, err error) {
	if !s.closed {
		admitted := s == z.current
		z.closeWith(s, nil)
		switch {
		case errors.Is(err, connection.ErrOldServer):
			z.foundOld(s)
		case s.dialect == connection.Legacy && s.conn == nil:
			z.legacyRefused(s, err)
		case admitted && z.profile.Server == "" && errors.Is(err, connection.ErrClosed):
			z.journal.note("disconnected", "server", s.conn.Server.Name) // a server's right
		case s.conn == nil:
			z.fail(fmt.Sprintf("no handshake with %v: %v", s, err))
		default:
			z.fail(fmt.Sprintf("lost %v: %v", s, err))
		}
	}
	z.dialEnded(s)
}

// abort closes a session without a word, for a fault of the server's.
func (z *Zone) abort(s *session, fault error) {
	z.closeWith(s, nil)
	z.fail(fmt.Sprintf("dropped %v: %v", s, fault))
}

// fail notes what keeps the zone from having a server.
func (z *Zone) fail(problem string) {
	if z.current != nil {
		z.journal.note("another connection failed", "problem", problem)
		return
	}
	z.problem = problem
	z.journal.warn("no server", "problem", problem)
}

func (z *Zone) close(s *session, reason wire.Reason) {
	z.closeWith(s, wire.ClientGoodbye{Reason: reason})
}

func (z *Zone) closeAll(reason wire.Reason) {
	for len(z.sessions) > 0 {
		z.close(z.sessions[0], reason)
	}
}

// closeWith ends a session. From here on nothing of it is acted on.
func (z *Zone) closeWith(s *session, last wire.Message) {
	s.closed = true
	z.sessions = slices.DeleteFunc(z.sessions, func(other *session) bool { return other == s })
	if s == z.current {
		z.clearStage()
		z.current, z.reminder = nil, remindFrom(z.opts.Clock())
		if z.opts.Clock().Sub(s.opened) > time.Minute {
			z.journal.reset() // whatever goes wrong next is news
		}
	}
	if s.conn == nil {
		s.abandon()
	} else {
		s.conn.Close(last)
	}
}

// Activate implements [connection.Handler].
func (s *session) Activate(a connection.Activation) (grant connection.Grant) {
	s.dropDeadTwin(a)
	s.do(func() {
		if s.zone.activate(s, a); s == s.zone.current {
			grant = connection.Grant{Admitted: true, Playback: s.playback, Roles: s.roles}
		}
	})
	return grant
}

// Handle implements [connection.Handler].
func (s *session) Handle(event connection.Event) {
	z := s.zone
	s.do(func() {
		switch e := event.(type) {
		case connection.Rekeyed:
			s.trust, s.rekeying, s.pairingIndex, s.attempt = e.Trust, true, 0, attempt{}
			z.usePairing(s)
		case connection.Unpair:
			z.unpair(s)
		case connection.PairingMessage:
			if err := z.pairingStep(s, e.Message); err != nil {
				z.abort(s, err)
			}
		default:
			if s == z.current {
				z.perform(s, event)
			}
		}
	})
}

// Audio implements [connection.Handler].
func (s *session) Audio(c connection.Chunk) error { return s.zone.gate.audio(s, c) }

// Visual implements [connection.Handler].
func (s *session) Visual(v connection.Visual) { s.zone.gate.visual(s, v) }
