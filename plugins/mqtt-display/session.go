package mqttdisplay

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

const (
	// maxInbox is the messages other than commands that may wait. More are dropped.
	maxInbox = 32

	// maxPulseAge is how late a beat or loudness may still be sent.
	maxPulseAge = 100 * time.Millisecond

	// birthSpread keeps every device from answering Home Assistant at once.
	birthSpread = time.Second
)

// session is one connection: it connects, makes sure that the topic is ours,
// and then keeps the broker up to date until either side ends.
type session struct {
	*publisher
	conn   *broker.Conn
	inbox  chan broker.Message
	barred error

	published bool // it got as far as publishing
	steady    bool // and lasted
}

func newSession(p *publisher) *session {
	return &session{publisher: p, inbox: make(chan broker.Message, maxInbox)}
}

func (s *session) run(ctx context.Context) error {
	// The connection outlives ctx by the time that a goodbye may take.
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(goodbyeTimeout, end) })()

	options := s.dialOptions("listen")
	options.Will = s.status(offline)
	gate := s.commander.newGate(s.topic)
	conn, err := broker.Dial(life, options, func(m broker.Message) {
		if !gate.take(m) {
			offer(s.inbox, m)
		}
	})
	if err != nil {
		return err
	}
	s.conn = conn

	leftovers, err := s.claim(ctx)
	if err == nil {
		err = s.serve(ctx, newMirror(s.display, conn, s.topic, leftovers))
	}
	// The will must not mark another gateway's topic offline.
	if !s.published || errors.Is(err, errTopicContested) || err == nil {
		conn.Leave()
	}
	return err
}

// claim checks that the topic may be used, and returns the footprints of
// earlier publishing that are now ours to tidy up.
func (s *session) claim(ctx context.Context) ([]footprint, error) {
	topics := slices.Compact([]string{s.topic, cmp.Or(s.saved.Topic, s.topic)})
	found, err := takeSurvey(ctx, s.conn, s.inbox, topics)
	if err != nil {
		return nil, err
	}
	s.barred = found.barred
	here := found.topics[s.topic]
	switch s.judge(s.topic, here, s.saved) {
	case awaitTopic:
		return nil, s.takenFault(here.owner)
	case moveAside:
		s.env.Log.Warn("another gateway of the same name uses this broker, so this one publishes under a topic of its own; set name or topic to choose it",
			"taken", s.topic, "topic", s.spareTopic())
		s.topic = s.spareTopic()
		return nil, errTopicContested
	case useTopic:
	}
	if s.foreign(here) {
		s.env.Log.Info("taking over the topic of a gateway or listener that is offline", "topic", s.topic)
	}
	// Whoever took over our last topic has cleared what we left.
	return []footprint{here.owner, only(!s.foreign(found.topics[s.saved.Topic]), s.saved)}, nil
}

// serve returns nil once it has said goodbye.
func (s *session) serve(ctx context.Context, m *mirror) error {
	s.published = true
	if err := s.subscribe(); err != nil {
		return err
	}
	select {
	case s.views = <-s.follower.views:
	default:
	}
	err := s.show(m)
	if err == nil {
		err = s.conn.Deliver(s.status(online))
	}
	if err == nil && s.flaps < flapLimit {
		s.report(s.barred)
	}

	steady := time.After(steadyAfter)
	var birth <-chan time.Time
	for err == nil {
		select {
		case <-ctx.Done():
			return s.conn.Deliver(s.status(offline))
		case <-s.conn.Done():
			return s.conn.Err()
		case s.views = <-s.follower.views:
			err = s.show(m)
		case p := <-s.follower.pulses:
			if pluginapi.Now().Sub(p.at) <= maxPulseAge {
				err = s.conn.Publish(broker.Message{Topic: s.topic + "/" + p.zone + "/" + string(p.kind), Payload: []byte(p.payload)})
			}
		case message := <-s.inbox:
			if !s.isBirth(message) {
				err = s.defend(message)
			} else if birth == nil {
				birth = time.After(rand.N(birthSpread))
			}
		case <-birth:
			birth = nil
			m.forget()
			err = s.show(m)
		case <-steady:
			s.steady, s.flaps = true, 0
			s.report(s.barred)
		}
	}
	return err
}

func (s *session) subscribe() error {
	var filters []string
	if s.settings.Discovery || s.settings.MediaPlayer {
		filters = append(filters, s.settings.DiscoveryPrefix+statusTopic)
	}
	if !s.settings.ReadOnly {
		filters = append(filters, commandFilters(s.topic, s.settings.MediaPlayer)...)
	}
	if len(filters) == 0 {
		return nil
	}
	refused, err := s.conn.Subscribe(filters...)
	if len(refused) > 0 {
		s.barred = refusalFault(refused[0])
	}
	return err
}

func (s *session) show(m *mirror) error {
	place, err := m.show(s.views, moment{pluginapi.Now(), time.Now()})
	if err == nil {
		s.remember(place)
	}
	return err
}

func (s *session) isBirth(m broker.Message) bool {
	return m.Topic == s.settings.DiscoveryPrefix+statusTopic && string(m.Payload) == online && !m.Retained
}

// defend answers what others write to the gateway's own topics.
func (s *session) defend(m broker.Message) error {
	switch m.Topic {
	case s.topic + ownerTopic:
		if owner, err := parseFootprint(m.Payload); err == nil && owner.Topic == s.topic && !s.owns(owner) {
			return errTopicContested
		}
	case s.topic + statusTopic:
		// This is the will of another connection, such as our last.
		if string(m.Payload) == offline {
			return s.conn.Publish(s.status(online))
		}
	}
	return nil
}

func (s *session) status(word string) broker.Message {
	return broker.Message{Topic: s.topic + statusTopic, Payload: []byte(word), Retained: true}
}

// offer sends without waiting, and reports whether there was room.
func offer[T any](queue chan<- T, value T) bool {
	select {
	case queue <- value:
		return true
	default:
		return false
	}
}
