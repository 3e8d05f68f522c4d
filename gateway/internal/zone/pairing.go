package zone

import (
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const (
	attemptTimeout    = 2 * time.Minute
	maxPendingMessage = 200 // bytes
)

type attemptStep int

const (
	attemptNone       attemptStep = iota
	attemptHeld                   // until an operator unlocks the zone
	attemptRounds                 // the server has yet to prove that it knows the code
	attemptFinalizing             // the server has yet to store the new key
	attemptOver                   // what is still on its way is dropped
)

// attempt is the pairing that one activation admits.
type attempt struct {
	step     attemptStep
	deadline clock.Local
	rounds   *secure.ClientAttempt
	code     string // as it is shown
	psk      secure.PSK
}

func (a attempt) running() bool { return a.step == attemptRounds || a.step == attemptFinalizing }

func (z *Zone) beginAttempt(s *session, method string) {
	deadline := z.opts.Clock().Add(attemptTimeout)
	switch {
	case method == wire.MethodPSK:
		psk := secure.NewPSK()
		s.attempt = attempt{step: attemptFinalizing, deadline: deadline, psk: psk}
		s.conn.Send(wire.ClientPairInit{PairingIndex: s.pairingIndex})
		s.conn.Send(wire.ClientPairFinalize{LongTermPSK: psk[:]})
	case z.locked():
		s.attempt = attempt{step: attemptHeld}
		s.conn.Send(wire.ClientPairPending{PairingIndex: s.pairingIndex, Message: wire.Clip(z.lockedOut(), maxPendingMessage)})
		z.journal.warn("pairing is locked", "problem", z.lockedOut())
	default:
		s.attempt = attempt{step: attemptRounds, deadline: deadline, rounds: s.conn.NewAttempt(s.pairingIndex)}
		s.conn.Send(wire.ClientPairInit{PairingIndex: s.pairingIndex, Commit: s.attempt.rounds.Commit()})
	}
}

func (z *Zone) locked() bool { return z.opts.Store.State().FailedRounds >= secure.MaxRounds }

func (z *Zone) lockedOut() string {
	return fmt.Sprintf(`pairing by code is locked after %d failures: run "sendspin-gw pair unlock %s"`, secure.MaxRounds, z.opts.ID)
}

// pairingStep takes a pairing message. After an error the connection must close
// without a word.
func (z *Zone) pairingStep(s *session, message wire.Message) error {
	a := &s.attempt
	if a.step == attemptOver {
		return nil
	}
	switch m := message.(type) {
	case *wire.PairAbort:
		if a.step != attemptNone {
			*a = attempt{step: attemptOver}
			z.journal.note("the server gave up pairing", "server", s.conn.Server.Name, "reason", wire.Clip(m.Reason, wire.MaxName))
		}
		return nil
	case *wire.ServerPairFinalize:
		if a.step == attemptFinalizing {
			z.addPairing(s, a.psk)
			*a = attempt{step: attemptOver}
			return nil
		}
	default:
		if a.step == attemptRounds {
			return z.roundStep(s, message)
		}
	}
	return fmt.Errorf("%s is out of order", message.Type())
}

func (z *Zone) roundStep(s *session, message wire.Message) error {
	a := &s.attempt
	switch m := message.(type) {
	case *wire.ServerPairInit:
		code, err := a.rounds.BeginRound(m.Nonce)
		if err != nil {
			return err
		}
		// A round counts from its start, so that leaving early buys no guess.
		z.opts.Store.Update(func(saved *store.ZoneState) { saved.FailedRounds++ })
		if a.code == "" {
			a.code = code.Grouped()
			z.opts.Log.Info("enter this code at the server to pair", "server", s.conn.Server.Name, "code", a.code)
		}
	case *wire.ServerPairAuth:
		share, err := a.rounds.Authenticate(m.Share)
		if err != nil {
			return err
		}
		s.conn.Send(wire.ClientPairAuth{Share: share})
	case *wire.ServerPairConfirm:
		proof, err := a.rounds.Confirm(m.Tag)
		if errors.Is(err, secure.ErrCodeMismatch) {
			z.wrongCode(s)
			return nil
		} else if err != nil {
			return err
		}
		z.opts.Store.Update(func(saved *store.ZoneState) { saved.FailedRounds = 0 })
		*a = attempt{step: attemptFinalizing, deadline: a.deadline, psk: proof.PSK}
		s.conn.Send(wire.ClientPairConfirm{Tag: proof.Tag, WrappedNonce: proof.WrappedNonce})
		s.conn.Send(wire.ClientPairFinalize{WrappedPSK: proof.WrappedPSK})
	}
	return nil
}

func (z *Zone) wrongCode(s *session) {
	if !z.locked() {
		z.journal.warn("a wrong pairing code was entered", "server", s.conn.Server.Name)
		s.conn.Send(wire.ClientPairRetry{})
		return
	}
	z.journal.warn("pairing is locked", "problem", z.lockedOut())
	s.attempt = attempt{step: attemptOver}
	s.conn.Send(wire.PairAbort{Reason: wire.AbortMismatch})
}

func (z *Zone) expireAttempt(now clock.Local) clock.Local {
	s := z.current
	if s == nil || !s.attempt.running() {
		return never
	}
	if now < s.attempt.deadline {
		return s.attempt.deadline
	}
	s.attempt = attempt{step: attemptOver}
	s.conn.Send(wire.PairAbort{Reason: wire.AbortTimeout})
	z.journal.note("pairing timed out", "server", s.conn.Server.Name)
	return never
}
