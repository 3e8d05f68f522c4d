package zone

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// timed is a current value, and at most one that waits for its time.
type timed[T any] struct {
	current T
	pending *T
	at      clock.Server
}

// set makes a value the pending one. If its time has come, advance applies it.
//
// Until the clock is known, nobody can tell past from future. A server starts
// with what holds now, so a value that is followed by another is taken as past.
func (t *timed[T]) set(value T, at clock.Server, synced bool) {
	t.cancel(synced)
	t.pending, t.at = &value, at
}

func (t *timed[T]) cancel(synced bool) {
	if !synced && t.pending != nil {
		t.current = *t.pending
	}
	t.pending = nil
}

// advance applies the pending value if it is due, or returns when it will be.
func (t *timed[T]) advance(m clock.Mapping, now clock.Local) clock.Local {
	if t.pending == nil {
		return never
	}
	if due := m.ToLocal(t.at); due > now {
		return due
	}
	t.current, t.pending = *t.pending, nil
	return never
}

// anchorSlack is how far an anchor may be from the latest estimate.
const anchorSlack = 50 * time.Millisecond

// anchor converts a timestamp, and holds the result still while the estimate
// of the clock wavers, so that listeners see no change where there is none.
type anchor struct {
	server clock.Server
	local  clock.Local
}

func (a *anchor) convert(m clock.Mapping, t clock.Server) clock.Local {
	if local := m.ToLocal(t); t != a.server || local.Sub(a.local).Abs() > anchorSlack {
		*a = anchor{t, local}
	}
	return a.local
}
