package zone

import (
	"slices"
	"sync"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// maxVisualBytes allows for frames that the server counts as shown already.
	maxVisualBytes = 2 * connection.VisualCapacity
	// staleVisual is how late a timer may be before its frames are dropped.
	staleVisual = 250 * time.Millisecond
)

// gate passes the frequent data of one session, without a turn of the zone's
// goroutine. Once it is closed, nothing more of that session gets through.
type gate struct {
	id     string
	player Player
	now    clock.Clock
	show   func(pluginapi.Visual)

	mu      sync.Mutex
	owner   *session
	mapping *clock.Mapping // nil until the owner's clock is known
	buffer  time.Duration  // that the profile asks for, with the output delay
	link    lateness
	wanted  []pluginapi.VisualKind
	visuals []connection.Visual // by time
	bytes   int
	timer   *time.Timer // for the first of them
}

// open gives the gate to a session, or with nil closes it.
func (g *gate) open(s *session) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.owner, g.mapping, g.link = s, nil, lateness{}
	g.truncate(0)
}

func (g *gate) setClock(mapping clock.Mapping) {
	g.player.SetClock(mapping)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.mapping = &mapping
	g.arm()
}

func (g *gate) want(kinds []pluginapi.VisualKind) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.wanted = kinds
}

func (g *gate) setBuffer(buffer time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.buffer = buffer
}

func (g *gate) extraBuffer() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.link.extra
}

func (g *gate) audio(s *session, c connection.Chunk) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if s != g.owner || g.mapping == nil {
		return nil
	}
	// A chunk with time to spare may have queued behind others that were sent ahead.
	if left := g.mapping.ToLocal(c.At).Sub(c.Arrived); c.Ahead > 0 && left < g.buffer {
		g.link.note(c.Arrived, c.Ahead-left)
	}
	return g.player.Append(c.At, c.Data)
}

func (g *gate) visual(s *session, v connection.Visual) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if s != g.owner || g.mapping == nil || !slices.Contains(g.wanted, v.Frame.Kind) ||
		g.bytes+v.Size > maxVisualBytes || g.mapping.ToLocal(v.At) < g.now() {
		return
	}
	at := len(g.visuals)
	for at > 0 && g.visuals[at-1].At > v.At {
		at--
	}
	g.visuals, g.bytes = slices.Insert(g.visuals, at, v), g.bytes+v.Size
	if at == 0 {
		g.arm()
	}
}

// clearVisuals drops the frames stamped from a time on, or with nil all.
func (g *gate) clearVisuals(from *clock.Server) {
	g.mu.Lock()
	defer g.mu.Unlock()
	keep := 0
	for from != nil && keep < len(g.visuals) && g.visuals[keep].At < *from {
		keep++
	}
	g.truncate(keep)
}

func (g *gate) truncate(keep int) {
	for _, v := range g.visuals[keep:] {
		g.bytes -= v.Size
	}
	g.visuals = append([]connection.Visual(nil), g.visuals[:keep]...)
	g.arm()
}

func (g *gate) arm() {
	if len(g.visuals) == 0 {
		if g.timer != nil {
			g.timer.Stop()
		}
		return
	}
	if wait := g.mapping.ToLocal(g.visuals[0].At).Sub(g.now()); g.timer == nil {
		g.timer = time.AfterFunc(wait, g.showDue)
	} else {
		g.timer.Reset(wait)
	}
}

func (g *gate) showDue() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for now := g.now(); len(g.visuals) > 0; g.visuals = g.visuals[1:] {
		v := g.visuals[0]
		late := now.Sub(g.mapping.ToLocal(v.At))
		if late < 0 {
			break
		}
		g.bytes -= v.Size
		if late < staleVisual {
			v.Frame.Zone = g.id
			g.show(v.Frame)
		}
	}
	g.arm()
}
