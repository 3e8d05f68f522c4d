// Package board holds the latest state of every zone, for readers of any speed.
//
// Zones post without ever waiting for a reader. A reader gets the latest state
// and never a backlog. One mutex guards it all, and is held only to copy.
package board

import (
	"maps"
	"slices"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/bell"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// maxVisuals bounds a reader's unread visuals, about a second's worth for a
// zone at the highest rate. Past it the oldest are dropped.
const maxVisuals = 256

// Board is the place where zones post. Its zero value is empty and ready.
type Board struct {
	mu      sync.Mutex
	zones   map[string]pluginapi.Zone
	readers map[*Reader]struct{}
}

// Post replaces a zone's state. Nobody may change what it refers to afterwards.
func (b *Board) Post(zone pluginapi.Zone) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.zones == nil {
		b.zones = map[string]pluginapi.Zone{}
	}
	b.zones[zone.ID] = zone
	b.touch(zone.ID)
}

// Remove takes a zone off the board.
func (b *Board) Remove(id string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.zones, id)
	b.touch(id)
}

func (b *Board) touch(id string) {
	for reader := range b.readers {
		if reader.follows(id) {
			reader.changed[id] = struct{}{}
			reader.ready.Ring()
		}
	}
}

// Show hands a visual to the readers that asked for its kind.
func (b *Board) Show(visual pluginapi.Visual) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for reader := range b.readers {
		if !reader.follows(visual.Zone) || !slices.Contains(reader.kinds, visual.Kind) {
			continue
		}
		if len(reader.visuals) == maxVisuals {
			reader.visuals = reader.visuals[1:]
		}
		reader.visuals = append(reader.visuals, visual)
		reader.ready.Ring()
	}
}

// Zone returns the latest state of one zone.
func (b *Board) Zone(id string) (pluginapi.Zone, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	zone, ok := b.zones[id]
	return zone, ok
}

// Read starts a reader of the named zones (nil for all) and kinds of visual.
// It is ready at once, with the current state.
func (b *Board) Read(zones []string, kinds []pluginapi.VisualKind) *Reader {
	reader := &Reader{board: b, zones: zones, kinds: kinds, changed: map[string]struct{}{}, ready: bell.New()}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.readers == nil {
		b.readers = map[*Reader]struct{}{}
	}
	b.readers[reader] = struct{}{}
	for id := range b.zones {
		if reader.follows(id) {
			reader.changed[id] = struct{}{}
		}
	}
	reader.ready.Ring()
	return reader
}

// Reader follows a board.
type Reader struct {
	board   *Board
	zones   []string
	kinds   []pluginapi.VisualKind
	changed map[string]struct{}
	visuals []pluginapi.Visual
	ready   bell.Bell
}

// News is what was posted since a reader last looked.
type News struct {
	Zones   []pluginapi.Zone // sorted by ID
	Removed []string
	Visuals []pluginapi.Visual
}

// Ready receives when there may be news.
func (r *Reader) Ready() <-chan struct{} { return r.ready }

// Take returns the news, and forgets it.
func (r *Reader) Take() News {
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	news := News{Visuals: r.visuals}
	for _, id := range slices.Sorted(maps.Keys(r.changed)) {
		if zone, ok := r.board.zones[id]; ok && r.follows(id) {
			news.Zones = append(news.Zones, zone)
		} else {
			news.Removed = append(news.Removed, id)
		}
	}
	clear(r.changed)
	r.visuals = nil
	return news
}

// Follow changes the reader's zones. To the reader, those it leaves are removed.
func (r *Reader) Follow(zones []string) {
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	for id := range r.board.zones {
		if r.follows(id) != (zones == nil || slices.Contains(zones, id)) {
			r.changed[id] = struct{}{}
			r.ready.Ring()
		}
	}
	r.zones = zones
}

// Close stops the reader from collecting news.
func (r *Reader) Close() {
	r.board.mu.Lock()
	defer r.board.mu.Unlock()
	delete(r.board.readers, r)
}

func (r *Reader) follows(id string) bool { return r.zones == nil || slices.Contains(r.zones, id) }
