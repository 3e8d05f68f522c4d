package zone

import (
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// twinPatience is how long a connection has to show life when its server calls again.
const twinPatience = 2 * time.Second

// The ranks of connections that compete for a zone.
const (
	rankIdle = iota
	rankPairing
	rankPlayback
)

func rank(playback, pairing bool) int {
	switch {
	case playback:
		return rankPlayback
	case pairing:
		return rankPairing
	}
	return rankIdle
}

// activate judges an activation: is it admissible, and does it win the zone?
func (z *Zone) activate(s *session, a connection.Activation) {
	rekeyed := s.rekeying
	s.rekeying, s.attempt = false, attempt{}
	if a.Pairing != nil {
		s.pairingIndex++
	}
	if reason := z.refusal(s, a); reason != "" {
		z.close(s, reason)
		z.fail(explainRefusal(s, reason, z.opts.ID))
		return
	}
	if a.Pairing != nil && !offers(*a.Pairing, s.trust.Category) {
		s.conn.Send(wire.PairAbort{Reason: wire.AbortUnsupported})
		s.attempt.step = attemptOver
		z.journal.warn("a server asks to pair by a method that is not on offer", "server", s.conn.Server.Name)
		if s == z.current { // which stays as it was, as far as its key still allows
			z.apply(s, connection.Activation{Playback: s.playback && z.mayPlay(s)}, rekeyed)
		}
		return
	}

	if incumbent := z.current; incumbent != nil && incumbent != s {
		if !z.displaces(s, a, incumbent) {
			z.dismiss(s, a.Pairing != nil, wire.ConcurrentAttempt)
			z.journal.note("kept the server in use", "server", incumbent.conn.Server.Name, "refused", s.conn.Server.Name)
			return
		}
		z.dismiss(incumbent, incumbent.pairing && !incumbent.playback, wire.AnotherServer)
	}
	if z.current == nil {
		z.current, z.problem = s, ""
		z.gate.open(s)
		z.journal.note("connected", "server", s.conn.Server.Name, "protocol", string(s.dialect), "paired", s.paired())
	}
	z.apply(s, a, rekeyed)
	if a.Pairing != nil {
		z.beginAttempt(s, a.Pairing.Method)
	}
}

func (z *Zone) mayPlay(s *session) bool { return s.paired() || z.profile.UnpairedAccess }

// refusal returns the goodbye for an activation that the session's key does not allow.
func (z *Zone) refusal(s *session, a connection.Activation) wire.Reason {
	switch {
	case a.Unknown || a.Pairing != nil && s.paired():
		return wire.Unauthorized
	case s.dialect == connection.Legacy && !z.allows(connection.Legacy):
		return wire.PairingRequired
	case z.mayPlay(s) || !a.Playback && !a.AnyRoles:
		return ""
	case a.Pairing != nil && !offers(*a.Pairing, s.trust.Category):
		return wire.Unauthorized // unpaired access alone would not make it admissible
	}
	return wire.PairingRequired
}

func explainRefusal(s *session, reason wire.Reason, zone string) string {
	if reason == wire.PairingRequired {
		return needsPairing(s, zone)
	}
	return fmt.Sprintf("refused %v, which asks for more than its key allows", s)
}

func needsPairing(s *session, zone string) string {
	return fmt.Sprintf(`%v must pair with this zone first: start pairing there, with the code that then shows here or with "sendspin-gw pair token %s"`, s, zone)
}

// offers reports whether a zone pairs that way under a key of that category.
func offers(p wire.Pairing, category secure.Category) bool {
	if category == secure.Pairing {
		return p.Method == wire.MethodPSK
	}
	return p.Method == wire.MethodDynamicCode && p.Format == wire.FormatDigits
}

// displaces reports whether a newcomer's activation wins against the admitted connection.
func (z *Zone) displaces(s *session, a connection.Activation, incumbent *session) bool {
	if incumbent.attempt.running() || s.dialect == connection.Legacy && incumbent.paired() {
		return false
	}
	// A legacy server gives its reason once, and may start to play later.
	plays := incumbent.playback || incumbent.dialect == connection.Legacy && (z.stage.streaming || z.stage.group.Playing)
	ours, theirs := rank(a.Playback, a.Pairing != nil), rank(plays, incumbent.pairing)
	if ours == rankIdle && theirs == rankIdle {
		return z.playedLast(s) && !z.playedLast(incumbent)
	}
	return ours >= theirs
}

// dropDeadTwin keeps a server that has lost power or network from being refused
// in favour of its own dead connection: after a refusal it would not call again.
// It runs on the newcomer's goroutine, which can afford to wait.
func (s *session) dropDeadTwin(a connection.Activation) {
	z := s.zone
	var twin *session
	s.do(func() {
		if c := z.current; c != nil && c != s && c.conn.Server == s.conn.Server && !z.displaces(s, a, c) {
			twin = c
		}
	})
	if twin != nil && !twin.conn.Answers(twinPatience) {
		twin.do(func() { z.abort(twin, connection.ErrSilent) })
	}
}

func (z *Zone) dismiss(s *session, pairing bool, reason wire.Reason) {
	if pairing {
		z.closeWith(s, wire.PairAbort{Reason: wire.AbortConcurrent})
	} else {
		z.close(s, reason)
	}
}

// apply puts an activation of the admitted connection in force.
func (z *Zone) apply(s *session, a connection.Activation, rekeyed bool) {
	was := s.roles
	s.playback, s.pairing = a.Playback, a.Pairing != nil
	switch {
	case !z.mayPlay(s):
		s.roles = 0
	case a.NamesRoles:
		s.roles = a.Roles & s.conn.Hello().Roles
	}
	s.used = s.used || s.roles != 0
	z.stage.forget(was &^ s.roles)
	if s.playback && s.dialect == connection.Encrypted {
		z.notePlayback(s)
	}
	if s.roles&^was != 0 || rekeyed { // a re-handshake may have cost the server the last state
		z.sendState()
	}
}

// lastPlayback returns where a dialect's last-playback server is kept. They are
// apart because a legacy server can claim any ID.
func lastPlayback(saved *store.ZoneState, dialect connection.Dialect) *string {
	if dialect == connection.Legacy {
		return &saved.LastLegacyServer
	}
	return &saved.LastPlaybackServer
}

func (z *Zone) playedLast(s *session) bool {
	last := *lastPlayback(new(z.opts.Store.State()), s.dialect)
	return last != "" && last == s.conn.Server.ID
}

func (z *Zone) notePlayback(s *session) {
	z.opts.Store.Update(func(saved *store.ZoneState) { *lastPlayback(saved, s.dialect) = s.conn.Server.ID })
}
