package connection

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const product = "sendspin-gw"

// VisualCapacity is the bytes of visual frames that a server may send ahead.
const VisualCapacity = 64 << 10

const (
	defaultVisualRate = 10
	defaultBins       = 16
	lowestHz          = 40
	highestHz         = 16000
)

// Hello is what a zone can do and wants. The dialects differ in which parts
// travel in the hello and which in the state; see [Conn.Outdated].
type Hello struct {
	Name           string
	Version        string
	Roles          wire.Roles
	UnpairedAccess bool

	Formats             []codec.Format
	BufferCapacity      int
	LeadTime, MinBuffer time.Duration
	FixedVolume         bool

	Artwork                  []pluginapi.ImageSpec
	Visuals                  []pluginapi.VisualKind
	VisualRate, SpectrumBins int
}

// Settings is what a server or a user can set in a player.
type Settings struct {
	Volume  int
	Muted   bool
	DelayMS int
}

// Outdated reports whether h differs from the connection's hello in something
// that [Conn.Report] cannot carry.
func (c *Conn) Outdated(h Hello) bool {
	sent := c.config.Hello
	if c.Server.Dialect == Legacy {
		h.Visuals, h.VisualRate, h.SpectrumBins = sent.Visuals, sent.VisualRate, sent.SpectrumBins
		return !reflect.DeepEqual(h.legacy(), sent.legacy())
	}
	return !reflect.DeepEqual(h.encrypted(), sent.encrypted())
}

// Hello returns what the connection was opened with.
func (c *Conn) Hello() Hello { return c.config.Hello }

// Report sends the state of the active roles.
func (c *Conn) Report(active wire.Roles, h Hello, s Settings) {
	var state wire.ClientState
	if active.Has(wire.RolePlayer) {
		state.Player = &wire.PlayerState{
			Volume: &s.Volume, Muted: &s.Muted,
			RequiredLeadTimeMS: milliseconds(h.LeadTime), MinBufferMS: milliseconds(h.MinBuffer),
		}
	}
	if c.Server.Dialect == Legacy {
		c.reportLegacy(state, h, s)
		return
	}
	state.Available = new(true)
	if state.Player != nil {
		state.Player.OutputDelayMS = &s.DelayMS
		state.Player.SupportedCommands = append(h.volumeCommands(), wire.CommandOutputDelay)
	}
	if active.Has(wire.RoleArtwork) {
		c.allowImages(h.Artwork)
		state.Artwork = h.artwork()
	}
	if active.Has(wire.RoleVisualizer) {
		state.Visualizer = h.visualizer()
	}
	c.Send(state)
}

func milliseconds(d time.Duration) int {
	return int(min(max((d+time.Millisecond-1).Milliseconds(), 0), wire.MaxDelayMS))
}

// shared returns the part of the hello that both dialects have.
func (h Hello) shared() wire.ClientHello {
	hello := wire.ClientHello{
		Name:           wire.Clip(h.Name, wire.MaxName),
		DeviceInfo:     wire.DeviceInfo{ProductName: product, Manufacturer: product, SoftwareVersion: wire.Clip(h.Version, wire.MaxName)},
		SupportedRoles: h.Roles.Versioned(),
	}
	if h.Roles.Has(wire.RolePlayer) {
		hello.Player = &wire.PlayerSupport{SupportedFormats: h.formats(), BufferCapacity: h.BufferCapacity}
	}
	if h.Roles.Has(wire.RoleVisualizer) {
		hello.Visualizer = &wire.VisualizerSupport{BufferCapacity: VisualCapacity}
	}
	return hello
}

func (h Hello) encrypted() wire.ClientHello {
	hello := h.shared()
	hello.UnpairedAccess = &wire.UnpairedAccess{Enabled: h.UnpairedAccess}
	hello.PairMethods = &wire.PairMethods{
		PSK:         wire.PairingSecret{Locations: []string{"operator"}},
		DynamicCode: &wire.DynamicCode{OutChannels: []string{"display"}, Formats: []string{wire.FormatDigits}},
	}
	return hello
}

func (h Hello) formats() []wire.Format {
	var formats []wire.Format
	for _, f := range h.Formats {
		if f.Codec == codec.Opus {
			f.Bits = 16 // without meaning, but servers check it
		}
		formats = append(formats, wire.Format{Codec: f.Codec, Channels: f.Channels, SampleRate: f.Rate, BitDepth: f.Bits})
	}
	// A server need not have Opus, and some refuse a client that has nothing else.
	if !slices.ContainsFunc(formats, func(f wire.Format) bool { return f.Codec != codec.Opus }) {
		formats = append(formats, wire.Format{Codec: codec.FLAC, Channels: 2, SampleRate: 48000, BitDepth: 16})
	}
	return formats
}

func (h Hello) volumeCommands() []string {
	if h.FixedVolume {
		return []string{wire.CommandMute}
	}
	return []string{wire.CommandVolume, wire.CommandMute}
}

func (h Hello) artwork() *wire.Artwork {
	var channels []wire.ArtworkChannel
	for _, spec := range h.Artwork[:min(len(h.Artwork), wire.ArtworkChannels)] {
		channels = append(channels, wire.ArtworkChannel{Source: spec.Source, Format: spec.Format, Width: spec.Width, Height: spec.Height})
	}
	if channels == nil {
		channels = []wire.ArtworkChannel{{Source: wire.SourceNone}}
	}
	return &wire.Artwork{Channels: channels}
}

func (h Hello) visualizer() *wire.Visualizer {
	v := &wire.Visualizer{Types: []string{}, RateMax: cmp.Or(h.VisualRate, defaultVisualRate)}
	for _, kind := range h.Visuals {
		v.Types = append(v.Types, string(kind))
	}
	if slices.Contains(h.Visuals, pluginapi.Spectrum) {
		v.Spectrum = &wire.Spectrum{Bins: cmp.Or(h.SpectrumBins, defaultBins), Scale: "mel", MinHz: lowestHz, MaxHz: highestHz}
	}
	return v
}
