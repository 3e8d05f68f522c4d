package mqttdisplay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

const (
	maxCommands    = 64 // that may wait; more are ignored
	maxValueBytes  = 64
	commandTimeout = 5 * time.Second

	// At most maxComplaints different lines are logged in a complaintPeriod.
	maxComplaints   = 20
	complaintPeriod = time.Minute
)

var (
	errRetained = errors.New("it is retained, so it would run at every connection; clear it, and publish commands without the retain flag")
	errFlood    = errors.New("commands come faster than the gateway takes them")
)

type command struct{ topic, zone, name, value string }

func commandFilters(topic string, mediaPlayer bool) []string {
	return append([]string{topic + "/+/set/+"}, only(mediaPlayer, []string{topic + "/+/" + mediaPlayerLevel + "/set/+"})...)
}

// parseCommand reads a message on one of the command filters. It leaves names
// and values for the gateway to judge.
func parseCommand(topic string, m broker.Message) (c command, isCommand bool, err error) {
	rest, isOurs := strings.CutPrefix(m.Topic, topic+"/")
	zone, rest, _ := strings.Cut(rest, "/")
	rest, isMediaPlayer := strings.CutPrefix(rest, mediaPlayerLevel+"/")
	name, isSet := strings.CutPrefix(rest, "set/")
	if !isOurs || !isSet {
		return command{}, false, nil
	}

	c = command{topic: m.Topic, zone: zone, name: name}
	switch {
	case m.Retained:
		return c, true, errRetained
	case invalidID(zone) || invalidID(name):
		return c, true, errors.New("its topic names no zone and command")
	case len(m.Payload) > maxValueBytes || !utf8.Valid(m.Payload):
		return c, true, fmt.Errorf("its payload is not text of at most %d bytes", maxValueBytes)
	}
	c.value = strings.TrimSpace(string(m.Payload))
	if isMediaPlayer {
		var ok bool
		if c.value, ok = mediaPlayerValue(name, c.value); !ok {
			return c, true, errors.New("a media player's command is a volume from 0 to 1, mute or unmute")
		}
	}
	switch name {
	case "play", "pause", "toggle", "stop", "next", "previous", "switch", "leave":
		c.value = "" // buttons and flows send all sorts, such as PRESS or a time
	}
	return c, true, nil
}

// commander passes commands to the gateway, one at a time.
type commander struct {
	queue chan command
	log   *slog.Logger

	mu         sync.Mutex
	complaints map[string]bool
	since      time.Time
}

func newCommander(log *slog.Logger) *commander {
	return &commander{queue: make(chan command, maxCommands), log: log, complaints: map[string]bool{}}
}

func (c *commander) run(ctx context.Context, gateway pluginapi.Gateway) {
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-c.queue:
			limited, cancel := context.WithTimeout(ctx, commandTimeout)
			err := gateway.Command(limited, next.zone, next.name, next.value)
			cancel()
			if err != nil && ctx.Err() == nil {
				c.complain(next.topic, err)
			}
		}
	}
}

func (c *commander) complain(topic string, reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if now := time.Now(); now.Sub(c.since) >= complaintPeriod {
		clear(c.complaints)
		c.since = now
	}
	topic = plain(topic)
	if line := topic + reason.Error(); !c.complaints[line] && len(c.complaints) < maxComplaints {
		c.complaints[line] = true
		c.log.Warn("ignored a command", "topic", topic, "reason", reason.Error())
	}
}

// gate picks the commands out of one connection's messages, on paho's goroutine.
type gate struct {
	commander *commander
	topic     string
	retained  map[string]bool // the topics that hold a retained command
}

func (c *commander) newGate(topic string) *gate { return &gate{c, topic, map[string]bool{}} }

// take reports whether the message was a command, good or bad.
func (g *gate) take(m broker.Message) bool {
	next, isCommand, err := parseCommand(g.topic, m)
	switch {
	case !isCommand:
	case err != nil:
		if m.Retained && len(g.retained) < maxCommands {
			g.retained[m.Topic] = true
		}
		g.commander.complain(m.Topic, err)
	case len(m.Payload) == 0 && g.retained[m.Topic]:
		delete(g.retained, m.Topic) // someone has cleared it, which must not run it
	case !offer(g.commander.queue, next):
		g.commander.complain(m.Topic, errFlood)
	}
	return isCommand
}
