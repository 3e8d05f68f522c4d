package mqttdisplay

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 3 * time.Second // short, for a broker to have our state within 10 s of its return

	// A connection that lasts for steadyAfter is sound. After flapLimit in a row
	// that did not, connecting no longer counts as a cure.
	steadyAfter = 10 * time.Second
	flapLimit   = 3

	// goodbyeTimeout is most of the second that a listener has to stop.
	goodbyeTimeout = 700 * time.Millisecond
)

// errTopicContested ends a session so that the next looks at its topic afresh.
var errTopicContested = errors.New("the topic is contested")

// publisher runs one session after another, and holds what outlasts them.
type publisher struct {
	*display
	follower  *follower
	commander *commander
	report    func(error)

	topic string
	saved footprint // what the broker was last given
	views []view
	flaps int
}

func newPublisher(d *display, f *follower, c *commander, report func(error)) *publisher {
	saved, err := loadFootprint(d.env.StateDir)
	if err != nil {
		d.env.Log.Warn("cannot tell what was published before; topics no longer used may stay on the broker", "error", err)
	}
	return &publisher{display: d, follower: f, commander: c, report: report, topic: d.firstTopic(saved), saved: saved}
}

func (p *publisher) run(ctx context.Context) {
	// Without the zones, all those published before would look removed.
	select {
	case p.views = <-p.follower.views:
	case <-ctx.Done():
		return
	}
	for retry := firstRetry; ; retry = min(2*retry, lastRetry) {
		s := newSession(p)
		err := s.run(ctx)
		if ctx.Err() != nil {
			return
		}
		if s.steady {
			retry = firstRetry
		}
		if !errors.Is(err, errTopicContested) {
			p.noteFailure(s, err)
		}
		// Chance parts two gateways that started at the same moment.
		select {
		case <-time.After(retry/2 + rand.N(retry/2)):
		case <-ctx.Done():
			return
		}
	}
}

func (p *publisher) noteFailure(s *session, err error) {
	if !s.published {
		p.flaps = 0
	} else if p.flaps++; p.flaps >= flapLimit {
		err = &broker.Error{
			Cause: fmt.Sprintf("the connection to the broker at %s keeps breaking", p.address),
			Cure: "see the broker's log: it may refuse messages as large as the cover (lower cover_size), " +
				"hold a command larger than 1 MiB, or serve another gateway with a copy of this one's state folder",
		}
	}
	p.report(err)
}

// remember saves a footprint that differs from the last.
func (p *publisher) remember(place footprint) {
	if string(encode(place)) == string(encode(p.saved)) {
		return
	}
	p.saved = place
	if err := place.save(p.env.StateDir); err != nil {
		p.env.Log.Warn("cannot save the list of published topics; after a change of topic the old ones may stay on the broker", "error", err)
	}
}
