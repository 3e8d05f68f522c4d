package mqttdisplay

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

// echoTimeout is how long a broker has to hand back a message that it has
// already acknowledged.
const echoTimeout = 500 * time.Millisecond

const accessCure = "let this user read and write there in the broker's access rules"

// tenancy is who uses a topic, by its retained messages.
type tenancy struct {
	owner footprint // zero if there is none
	left  bool      // the owner is offline
}

// survey is what a broker holds and allows, seen before anything is published.
type survey struct {
	topics map[string]tenancy
	// barred is set if the broker's access rules are in the way.
	barred error
}

// takeSurvey subscribes to the owner and status of each topic. MQTT does not
// mark the end of retained messages, so it then sends itself one under the
// first topic: what comes before that is all there is.
func takeSurvey(ctx context.Context, conn *broker.Conn, inbox <-chan broker.Message, topics []string) (survey, error) {
	echo := broker.Message{Topic: topics[0] + echoTopic, Payload: []byte(rand.Text())}
	filters := []string{echo.Topic}
	for _, topic := range topics {
		filters = append(filters, topic+ownerTopic, topic+statusTopic)
	}
	refused, err := conn.Subscribe(filters...)
	if err != nil {
		return survey{}, err
	}
	if err := conn.Deliver(echo); err != nil {
		return survey{}, err
	}

	found := survey{topics: map[string]tenancy{}}
	if len(refused) > 0 {
		found.barred = refusalFault(refused[0])
	}
	limit := time.After(echoTimeout)
	for {
		select {
		case m := <-inbox:
			if m.Topic == echo.Topic && slices.Equal(m.Payload, echo.Payload) {
				return found, nil
			}
			found.note(topics, m)
		case <-limit:
			found.barred = &broker.Error{Cause: fmt.Sprintf("the broker does not pass on messages under %s/", topics[0]), Cure: accessCure}
			return found, nil
		case <-ctx.Done():
			return survey{}, ctx.Err()
		}
	}
}

func (s survey) note(topics []string, m broker.Message) {
	for _, topic := range topics {
		t := s.topics[topic]
		switch m.Topic {
		case topic + statusTopic:
			t.left = string(m.Payload) == offline
		case topic + ownerTopic:
			// A record that speaks of another topic is no reason to clear that one.
			owner, _ := parseFootprint(m.Payload)
			t.owner = only(owner.Topic == topic, owner)
		}
		s.topics[topic] = t
	}
}

// verdict is what to do about a topic.
type verdict int

const (
	useTopic   verdict = iota // it is free, ours, or that of a gateway that we replace
	moveAside                 // to the spare topic, for good
	awaitTopic                // publish nothing until its owner has left
)

// judge decides between this listener and a topic's owner. An owner that is
// offline is taken for this gateway before it was set up anew, unless we held
// the topic before it did: two gateways that take turns must not evict each
// other for ever.
func (d *display) judge(topic string, t tenancy, saved footprint) verdict {
	mayMove := d.settings.Topic == "" && topic != d.spareTopic() && t.owner.Gateway != d.id
	switch {
	case !d.foreign(t):
		return useTopic
	case mayMove && (!t.left || saved.Topic == topic):
		return moveAside
	case t.left:
		return useTopic
	}
	return awaitTopic
}

func (d *display) foreign(t tenancy) bool { return t.owner.Topic != "" && !d.owns(t.owner) }

// spareTopic is the default topic made unique, for when gateways share a name.
func (d *display) spareTopic() string { return defaultTopic(d.env.GatewayName) + "-" + d.id[:6] }

func (d *display) firstTopic(saved footprint) string {
	switch {
	case d.settings.Topic != "":
		return d.settings.Topic
	case saved.Topic == d.spareTopic():
		return saved.Topic
	}
	return defaultTopic(d.env.GatewayName)
}

func (d *display) takenFault(owner footprint) *broker.Error {
	if owner.Gateway == d.id {
		return &broker.Error{
			Cause: fmt.Sprintf("the listener %q already publishes under %s", plain(owner.Listener), owner.Topic),
			Cure:  "give each listener a topic of its own",
		}
	}
	return &broker.Error{
		Cause: "another gateway already publishes under " + owner.Topic,
		Cure:  "give each gateway a topic of its own, or if the other is gone, clear the retained message of " + owner.Topic + ownerTopic,
	}
}

func refusalFault(filter string) *broker.Error {
	return &broker.Error{Cause: "the broker refuses a subscription to " + filter, Cure: accessCure}
}
