package zone

import (
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

const (
	// coveredDelay is the network delay that [Profile.MinBuffer] allows for.
	coveredDelay = 150 * time.Millisecond
	// A link is bad if chunks are late in badSpells of the latest spells. A single
	// stall, which may be this process's own, does not reach so many.
	spell     = 5 * time.Second
	spells    = 12
	badSpells = 3

	bufferStep     = 100 * time.Millisecond
	maxExtraBuffer = time.Second
)

// lateness finds how much more buffer than the profile's a link needs.
type lateness struct {
	extra time.Duration // never falls

	worst []lateSpell // oldest first
}

type lateSpell struct {
	began clock.Local
	delay time.Duration
}

// note takes the time that a chunk took from the server to us.
func (l *lateness) note(now clock.Local, delay time.Duration) {
	if delay <= coveredDelay {
		return
	}
	l.worst = slices.DeleteFunc(l.worst, func(s lateSpell) bool { return now.Sub(s.began) > spells*spell })
	if len(l.worst) == 0 || now.Sub(l.worst[len(l.worst)-1].began) >= spell {
		l.worst = append(l.worst, lateSpell{began: now})
	}
	latest := &l.worst[len(l.worst)-1]
	latest.delay = max(latest.delay, delay)
	if len(l.worst) < badSpells {
		return
	}
	var delays []time.Duration
	for _, s := range l.worst {
		delays = append(delays, s.delay)
	}
	slices.Sort(delays)
	excess := min(delays[len(delays)-badSpells]-coveredDelay, maxExtraBuffer)
	l.extra = max(l.extra, min(excess.Round(bufferStep)+bufferStep, maxExtraBuffer))
}
