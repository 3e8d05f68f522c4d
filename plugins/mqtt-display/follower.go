package mqttdisplay

import (
	"context"
	"math"
	"strconv"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// maxPulses is the visuals that may wait for the broker. More are dropped.
	maxPulses = 64

	// seekThreshold tells a seek from a server that merely restates the position.
	seekThreshold = time.Second
)

// view is a zone together with what follows from its past.
type view struct {
	pluginapi.Zone
	playing bool
	active  bool // playing, or stopped for less than the off delay

	// progress is that of the last play, pause, seek or new track, and moves
	// counts those.
	progress pluginapi.Progress
	moves    int

	activeUntil pluginapi.Instant
}

// pulse is a beat or a loudness, which is worth sending only at once.
type pulse struct {
	zone    string
	kind    pluginapi.VisualKind
	payload string
	at      pluginapi.Instant
}

// follower turns the gateway's updates into views and pulses. It never waits
// for their reader.
type follower struct {
	views  chan []view // holds the latest only
	pulses chan pulse

	settings  settings
	now       func() pluginapi.Instant
	known     map[string]view
	nextPulse map[pulseSource]pluginapi.Instant
}

type pulseSource struct {
	zone string
	kind pluginapi.VisualKind
}

func newFollower(s settings, now func() pluginapi.Instant) *follower {
	return &follower{
		views:     make(chan []view, 1),
		pulses:    make(chan pulse, maxPulses),
		settings:  s,
		now:       now,
		nextPulse: map[pulseSource]pluginapi.Instant{},
	}
}

func (f *follower) run(ctx context.Context, updates <-chan pluginapi.Update) {
	var zones []pluginapi.Zone
	var expiry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-expiry:
			expiry = f.refresh(zones)
		case update := <-updates:
			if zones = update.Zones; len(update.Events) > 0 || f.known == nil {
				expiry = f.refresh(zones)
			}
			for _, visual := range update.Visuals {
				f.pass(visual)
			}
		}
	}
}

// refresh offers new views. Its result fires when the next zone stops being active.
func (f *follower) refresh(zones []pluginapi.Zone) <-chan time.Time {
	now := f.now()
	views, known := make([]view, len(zones)), make(map[string]view, len(zones))
	var soonest time.Duration
	for i, zone := range zones {
		v := f.known[zone.ID].advance(zone, now, f.settings.offDelay())
		views[i], known[zone.ID] = v, v
		if left := v.activeUntil.Sub(now); v.active && !v.playing && (soonest == 0 || left < soonest) {
			soonest = left
		}
	}
	f.known = known
	select {
	case <-f.views:
	default:
	}
	f.views <- views
	if soonest == 0 {
		return nil
	}
	return time.After(soonest)
}

func (v view) advance(zone pluginapi.Zone, now pluginapi.Instant, offDelay time.Duration) view {
	if v.playing {
		v.activeUntil = now.Add(offDelay)
	}
	// The group covers a zone that is only a display, and the gap between two streams.
	v.playing = zone.Player.Streaming || zone.Group.Playing
	v.active = v.playing || now < v.activeUntil

	before, after := v.Metadata, zone.Metadata
	newTrack := before.Title != after.Title || before.Artist != after.Artist || before.Album != after.Album
	if moved(v.progress, after.Progress, now) || newTrack && after.Progress.At != 0 {
		v.progress = after.Progress
		v.moves++
	}
	v.Zone = zone
	return v
}

func moved(before, after pluginapi.Progress, now pluginapi.Instant) bool {
	return (before.At == 0) != (after.At == 0) || before.Speed != after.Speed || before.Duration != after.Duration ||
		(after.PositionAt(now)-before.PositionAt(now)).Abs() >= seekThreshold
}

// pass limits the rate itself, as the gateway serves the fastest of its listeners.
func (f *follower) pass(visual pluginapi.Visual) {
	var payload string
	switch {
	case visual.Kind == pluginapi.Loudness && f.settings.Loudness:
		payload = strconv.Itoa(int(math.Round(float64(visual.Level) * 100)))
	case visual.Kind == pluginapi.Beat && f.settings.Beat && visual.Downbeat:
		payload = "downbeat"
	case visual.Kind == pluginapi.Beat && f.settings.Beat:
		payload = "beat"
	default:
		return
	}
	// Half an interval of slack keeps jitter from dropping frames that come at just the rate.
	now, interval := f.now(), time.Second/time.Duration(f.settings.VisualRate)
	source := pulseSource{visual.Zone, visual.Kind}
	if now.Add(interval/2) < f.nextPulse[source] {
		return
	}
	f.nextPulse[source] = max(now, f.nextPulse[source]).Add(interval)
	offer(f.pulses, pulse{visual.Zone, visual.Kind, payload, now})
}
