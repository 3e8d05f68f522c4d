package zone

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/status"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// maxPairings is more than can be connected at once, so one can always go.
const maxPairings = 2 * maxProvisional

// PairingToken returns the secret with which a server can pair with the zone.
func (z *Zone) PairingToken() string { return z.opts.Store.State().PairingToken() }

// Pairings lists the servers that the zone is paired with.
func (z *Zone) Pairings(ctx context.Context) ([]status.Pairing, error) {
	list := []status.Pairing{}
	err := z.do(ctx, func() {
		for _, p := range z.opts.Store.State().Pairings {
			list = append(list, status.Pairing{ServerID: p.ServerID, ServerName: p.ServerName, Connected: len(z.relyingOn(p.ServerID)) > 0})
		}
	})
	return list, err
}

// Forget drops the pairing with a server, given by ID or name. With no server it
// drops every pairing, and all that the zone has learnt about dialects.
func (z *Zone) Forget(ctx context.Context, server string) error {
	return z.ask(ctx, func() error {
		pairings := z.opts.Store.State().Pairings
		if server == "" {
			clear(z.old)
			z.opts.Store.Update(func(saved *store.ZoneState) { saved.Pinned = nil })
		} else {
			one, err := findPairing(pairings, server)
			if err != nil {
				return err
			}
			pairings = []store.Pairing{one}
		}
		for _, p := range pairings {
			z.dropPairing(p.ServerID, wire.Restart) // so that it returns, and can offer to pair again
		}
		z.invite()
		if err := z.opts.Store.Commit(func(*store.ZoneState) {}); err != nil {
			return fmt.Errorf("forgotten only until a restart: %w", err)
		}
		return nil
	})
}

func findPairing(pairings []store.Pairing, server string) (store.Pairing, error) {
	var named []store.Pairing
	var all []string
	for _, p := range pairings {
		if p.ServerID == server {
			return p, nil
		}
		if strings.EqualFold(p.ServerName, server) {
			named = append(named, p)
		}
		all = append(all, fmt.Sprintf("%q (%s)", p.ServerName, p.ServerID))
	}
	switch {
	case len(named) == 1:
		return named[0], nil
	case len(named) > 1:
		return store.Pairing{}, fmt.Errorf("several servers are called %.64q: give an ID, of %s", server, strings.Join(all, ", "))
	case len(all) == 0:
		return store.Pairing{}, errors.New("the zone is not paired with any server")
	}
	return store.Pairing{}, fmt.Errorf("the zone is not paired with %.64q, but with %s", server, strings.Join(all, ", "))
}

// Unlock lifts the hold on pairing by code, if there is one.
func (z *Zone) Unlock(ctx context.Context) error {
	return z.ask(ctx, func() error {
		s := z.current
		if !z.locked() {
			return nil
		}
		if s != nil && s.attempt.step == attemptRounds {
			return errors.New("a server is on its last try: unlock the zone when that has ended")
		}
		z.opts.Store.Update(func(saved *store.ZoneState) { saved.FailedRounds = 0 })
		z.journal.reset()
		if s != nil && s.attempt.step == attemptHeld {
			z.beginAttempt(s, wire.MethodDynamicCode)
		}
		return nil
	})
}

// relyingOn returns the open sessions that a server's pairing backs.
func (z *Zone) relyingOn(serverID string) []*session {
	return slices.DeleteFunc(slices.Clone(z.sessions), func(s *session) bool { return !s.paired() || s.conn.Server.ID != serverID })
}

func without(pairings []store.Pairing, serverID string) []store.Pairing {
	return slices.DeleteFunc(pairings, func(p store.Pairing) bool { return p.ServerID == serverID })
}

// addPairing stores a new pairing, at the cost of the longest unused if need be.
func (z *Zone) addPairing(s *session, psk secure.PSK) {
	server := s.conn.Server
	pairings := without(z.opts.Store.State().Pairings, server.ID)
	if len(pairings) >= maxPairings {
		idle := slices.DeleteFunc(slices.Clone(pairings), func(p store.Pairing) bool { return len(z.relyingOn(p.ServerID)) > 0 })
		oldest := slices.MinFunc(idle, func(a, b store.Pairing) int { return a.LastUsed.Compare(b.LastUsed) })
		pairings = without(pairings, oldest.ServerID)
		z.opts.Log.Info("dropped the longest unused pairing to make room", "server", oldest.ServerName)
	}
	pairings = append(pairings, store.Pairing{ServerID: server.ID, ServerName: server.Name, PSK: psk, LastUsed: time.Now()})
	if err := z.opts.Store.Commit(func(saved *store.ZoneState) { saved.Pairings = pairings }); err != nil {
		z.opts.Log.Warn("the new pairing will not survive a restart", "error", err)
	}
	z.opts.Log.Info("paired", "server", server.Name)
	z.enforceAccess()
}

// usePairing notes the use of the pairing that a handshake has just relied on.
func (z *Zone) usePairing(s *session) {
	if !s.paired() {
		return
	}
	held := false
	z.opts.Store.Update(func(saved *store.ZoneState) {
		for i := range saved.Pairings {
			if p := &saved.Pairings[i]; p.ServerID == s.conn.Server.ID {
				p.ServerName, p.LastUsed, held = s.conn.Server.Name, time.Now(), true
			}
		}
	})
	if !held { // it was forgotten during the handshake
		z.close(s, wire.Restart)
	}
}

func (z *Zone) dropPairing(serverID string, goodbye wire.Reason) {
	z.opts.Store.Update(func(saved *store.ZoneState) { saved.Pairings = without(saved.Pairings, serverID) })
	for _, s := range z.relyingOn(serverID) {
		z.close(s, goodbye)
	}
}

func (z *Zone) unpair(s *session) {
	if s.paired() {
		z.dropPairing(s.conn.Server.ID, wire.Unpaired)
		z.opts.Log.Info("the server has ended its pairing", "server", s.conn.Server.Name)
	}
}
