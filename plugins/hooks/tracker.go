package hooks

import (
	"maps"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// combinedLane is the one lane of combined zones. No zone can have this ID.
const combinedLane = "all.zones"

// job is one run of a hook, with the zone as it was at the event.
type job struct {
	lane     string
	event    event
	zone     pluginapi.Zone
	shutdown bool
}

// tracker decides which hooks are due. It does no I/O, and is told the time.
type tracker struct {
	settings settings
	zones    map[string]history
	on       map[string]*power // the lanes that have started and not stopped
}

type history struct {
	zone pluginapi.Zone
	// track outlasts a connection, so that a reconnect is no new track.
	track [3]string
}

type power struct {
	zone      pluginapi.Zone // the last to play
	stopAt    time.Time      // zero while it plays
	inherited bool           // an earlier process ran the start, and never the stop
}

// newTracker takes the lanes that an earlier process left on, each with the ID
// of the zone that started it.
func newTracker(s settings, leftOn map[string]string) *tracker {
	t := &tracker{settings: s, zones: map[string]history{}, on: map[string]*power{}}
	for lane, id := range leftOn {
		t.on[lane] = &power{zone: pluginapi.Zone{ID: id}, inherited: true}
	}
	return t
}

// observe takes the state of all zones.
func (t *tracker) observe(zones []pluginapi.Zone, now time.Time) []job {
	var changes []job
	present, playing := map[string]bool{}, map[string]pluginapi.Zone{}
	before := t.zones
	t.zones = make(map[string]history, len(zones))
	for _, zone := range zones {
		lane := zone.ID
		if t.settings.CombineZones {
			lane = combinedLane
		}
		present[lane] = true
		// The group covers a zone that is only a display, and the gap between two streams.
		if _, found := playing[lane]; !found && (zone.Player.Streaming || zone.Group.Playing) {
			playing[lane] = zone
		}
		var events []event
		t.zones[zone.ID], events = before[zone.ID].advance(zone)
		for _, e := range events {
			changes = append(changes, job{lane: lane, event: e, zone: zone})
		}
	}

	var starts []job
	for _, lane := range slices.Sorted(maps.Keys(playing)) {
		// What an earlier process switched on may have lost power since.
		if p := t.on[lane]; p == nil || p.inherited {
			starts = append(starts, job{lane: lane, event: start, zone: playing[lane]})
		}
		t.on[lane] = &power{zone: playing[lane]}
	}
	for lane, p := range t.on {
		if _, plays := playing[lane]; !present[lane] {
			p.stopAt = now
		} else if !plays && p.stopAt.IsZero() {
			p.stopAt = now.Add(seconds(t.settings.OffDelayS))
		}
	}
	return slices.Concat(starts, changes, t.expire(now))
}

func (h history) advance(zone pluginapi.Zone) (history, []event) {
	var events []event
	was, is := h.zone.Player, zone.Player
	if was.Present && is.Present && (was.Volume != is.Volume || was.Muted != is.Muted) {
		events = append(events, volume)
	}
	m := zone.Metadata
	if playing := [3]string{m.Title, m.Artist, m.Album}; playing != h.track && playing != [3]string{} {
		events, h.track = append(events, track), playing
	}
	if zone.Problem != h.zone.Problem {
		events = append(events, problem)
	}
	h.zone = zone
	return h, events
}

// nextStop tells when to call expire.
func (t *tracker) nextStop() (next time.Time, ok bool) {
	for _, p := range t.on {
		if !p.stopAt.IsZero() && (!ok || p.stopAt.Before(next)) {
			next, ok = p.stopAt, true
		}
	}
	return next, ok
}

// expire stops the lanes whose off delay has passed.
func (t *tracker) expire(now time.Time) []job {
	var jobs []job
	for _, lane := range slices.Sorted(maps.Keys(t.on)) {
		if at := t.on[lane].stopAt; !at.IsZero() && !at.After(now) {
			jobs = append(jobs, t.stop(lane, false))
		}
	}
	return jobs
}

// shutdown stops every lane that is on, without the off delay.
func (t *tracker) shutdown() []job {
	var jobs []job
	for _, lane := range slices.Sorted(maps.Keys(t.on)) {
		jobs = append(jobs, t.stop(lane, true))
	}
	return jobs
}

func (t *tracker) stop(lane string, shutdown bool) job {
	zone := t.on[lane].zone
	if latest, ok := t.zones[zone.ID]; ok {
		zone = latest.zone
	}
	delete(t.on, lane)
	return job{lane: lane, event: stop, zone: zone, shutdown: shutdown}
}
