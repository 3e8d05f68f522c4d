package zone

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// A server redials a zone that it has lost, but an old one gives up within ten
// minutes, and then waits for an announcement.
const firstReminder, lastReminder = time.Minute, 5 * time.Minute

// reminder says when a listening zone announces itself again. Its zero value, for
// a zone that has never had a server, says never.
type reminder struct {
	at  clock.Local
	gap time.Duration
}

func remindFrom(lost clock.Local) reminder { return reminder{lost.Add(firstReminder), firstReminder} }

func (z *Zone) remindServers(now clock.Local) clock.Local {
	r := &z.reminder
	if r.gap == 0 || z.current != nil || z.profile.Server != "" {
		return never
	}
	if now >= r.at {
		z.opts.Reannounce()
		r.gap = min(2*r.gap, lastReminder)
		r.at = now.Add(r.gap)
	}
	return r.at
}
