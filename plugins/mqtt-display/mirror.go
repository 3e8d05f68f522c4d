package mqttdisplay

import (
	"bytes"
	"maps"
	"reflect"
	"slices"

	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

// eventPayload is shairport-sync's stand-in for no value.
const eventPayload = "--"

// mirror knows what one connection has published, and sends only what differs.
type mirror struct {
	*display
	conn  *broker.Conn
	topic string

	place     footprint
	leftovers []footprint // their topics are cleared, unless place has them too
	sent      map[string]fact
	shown     map[string]shownZone
}

type shownZone struct {
	view view
	at   moment // when its position was taken
}

func newMirror(d *display, conn *broker.Conn, topic string, leftovers []footprint) *mirror {
	return &mirror{display: d, conn: conn, topic: topic, leftovers: leftovers, sent: map[string]fact{}, shown: map[string]shownZone{}}
}

// forget has the next show send everything, with fresh positions.
func (m *mirror) forget() {
	clear(m.sent)
	clear(m.shown)
}

// show brings the broker up to date, and returns what it now holds.
func (m *mirror) show(views []view, now moment) (footprint, error) {
	place := m.footprint(m.topic, views)
	facts := []fact{{topic: m.topic + ownerTopic, payload: encode(place)}}
	announce := len(m.sent) == 0
	if !reflect.DeepEqual(place, m.place) {
		if err := m.sweep(place); err != nil {
			return place, err
		}
	}

	var events []string
	for _, v := range views {
		last, known := m.shown[v.ID]
		if known && reflect.DeepEqual(last.view, v) {
			continue
		}
		announce = announce || !known || last.view.Name != v.Name || last.view.Player.Present != v.Player.Present
		at := last.at
		if !known || last.view.moves != v.moves {
			at = now
		}
		base := m.topic + "/" + v.ID
		facts = append(facts, zoneFacts(m.settings, base, v, at)...)
		for _, event := range only(known, zoneEvents(last.view, v)) {
			events = append(events, base+"/"+event)
		}
		m.shown[v.ID] = shownZone{v, at}
	}
	if announce {
		facts = append(facts, m.discoveryFacts(place, views)...)
	}
	return place, m.send(facts, events)
}

func (m *mirror) send(facts []fact, events []string) error {
	for _, f := range facts {
		if last, known := m.sent[f.topic]; known && last.revision == f.revision && bytes.Equal(last.payload, f.payload) {
			continue
		}
		if err := m.conn.Publish(broker.Message{Topic: f.topic, Payload: f.payload, Retained: true}); err != nil {
			return err
		}
		m.sent[f.topic] = f
	}
	for _, topic := range events {
		if err := m.conn.Publish(broker.Message{Topic: topic, Payload: []byte(eventPayload)}); err != nil {
			return err
		}
	}
	return nil
}

// sweep clears the retained topics that the new footprint no longer has. Each
// is cleared once: Home Assistant warns of a device that is removed twice.
func (m *mirror) sweep(place footprint) error {
	spared := map[string]bool{}
	for _, topic := range place.topics() {
		spared[topic] = true
	}
	var stale []string
	for _, old := range append(m.leftovers, m.place) {
		for _, topic := range old.topics() {
			if !spared[topic] {
				stale, spared[topic] = append(stale, topic), true
			}
		}
	}
	for i, topic := range stale {
		// Nothing will name these topics again, so the broker must confirm the last.
		send := m.conn.Publish
		if i == len(stale)-1 {
			send = m.conn.Deliver
		}
		if err := send(broker.Message{Topic: topic, Retained: true}); err != nil {
			return err
		}
		delete(m.sent, topic)
	}
	maps.DeleteFunc(m.shown, func(zone string, _ shownZone) bool { return !slices.Contains(place.Zones, zone) })
	m.place, m.leftovers = place, nil
	return nil
}
