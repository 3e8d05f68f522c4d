package connection

import (
	"crypto/sha256"
	"fmt"
	"reflect"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// What a client says differently in the legacy dialect.

const (
	stateSynchronized = "synchronized"
	stateExternal     = "external_source"
)

func (c *Conn) meetLegacy() error {
	hello := c.config.Hello.legacy()
	// Newer servers refuse a cleartext hello under an ID that they know as a key.
	public := c.config.Key.Public()
	digest := sha256.Sum256(public[:])
	hello.ClientID = fmt.Sprintf("%s-%x", product, digest[:8])
	c.write(wire.Marshal(hello))
	c.visuals.wanted = c.config.Hello.legacyVisualizer()
	c.visuals.asked = c.visuals.wanted

	answer, _, err := expectText[*wire.ServerHello](c)
	if err != nil {
		return err
	}
	if answer.Version != wire.Version {
		return fmt.Errorf("the server speaks version %d of the legacy protocol, and this gateway version %d", answer.Version, wire.Version)
	}
	c.Server.ID, c.Server.Name = wire.Clip(answer.ServerID, wire.MaxText), wire.Clip(answer.Name, wire.MaxName)
	c.first = &Activation{
		Playback:   answer.ConnectionReason == wire.ActivityPlayback,
		Roles:      wire.ParseRoles(answer.ActiveRoles),
		NamesRoles: true,
	}
	return nil
}

func (h Hello) legacy() wire.ClientHello {
	if len(h.Artwork) == 0 {
		h.Roles &^= wire.RoleArtwork
	}
	hello := h.shared()
	hello.Version = wire.Version
	if hello.Player != nil {
		hello.Player.SupportedCommands = h.volumeCommands()
	}
	if hello.Visualizer != nil {
		hello.Visualizer.Visualizer = h.legacyVisualizer()
	}
	if h.Roles.Has(wire.RoleArtwork) {
		hello.Artwork = h.artwork()
		for i, c := range hello.Artwork.Channels {
			hello.Artwork.Channels[i] = wire.ArtworkChannel{Source: c.Source, Format: c.Format, MediaWidth: c.Width, MediaHeight: c.Height}
		}
	}
	return hello
}

// legacyVisualizer never asks for nothing, which these servers refuse. The
// nearest thing is one small frame a second.
func (h Hello) legacyVisualizer() *wire.Visualizer {
	if len(h.Visuals) == 0 {
		h.Visuals, h.VisualRate = []pluginapi.VisualKind{pluginapi.Loudness}, 1
	}
	return h.visualizer()
}

func (c *Conn) reportLegacy(state wire.ClientState, h Hello, s Settings) {
	state.State = stateSynchronized
	if state.Player != nil {
		state.Player.StaticDelayMS = &s.DelayMS
		state.Player.SupportedCommands = []string{wire.CommandStaticDelay}
	}
	c.Send(state)
	c.visuals.change(c, func(v *legacyVisuals) { v.wanted = h.legacyVisualizer() })
}

// Leave moves the zone to a stopped group of its own.
func (c *Conn) Leave() {
	if c.Server.Dialect == Encrypted {
		c.Send(wire.ClientLeave{})
		return
	}
	// A server does the same to a client that is busy for a moment.
	c.Send(wire.ClientState{State: stateExternal})
	c.Send(wire.ClientState{State: stateSynchronized})
}

func legacyReason(reason wire.Reason) wire.Reason {
	switch reason {
	case wire.AnotherServer, wire.Shutdown, wire.Restart:
		return reason
	case wire.ConcurrentAttempt:
		return wire.AnotherServer
	}
	return wire.UserRequest
}

// legacyVisuals keeps a change of visuals until their stream is open. Before
// that, a legacy server ignores the request.
type legacyVisuals struct {
	mu            sync.Mutex
	wanted, asked *wire.Visualizer
	open          bool
}

func (v *legacyVisuals) change(c *Conn, change func(*legacyVisuals)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change(v)
	if v.open && !reflect.DeepEqual(v.wanted, v.asked) {
		v.asked = v.wanted
		c.Send(wire.StreamRequestFormat{Visualizer: v.wanted})
	}
}
