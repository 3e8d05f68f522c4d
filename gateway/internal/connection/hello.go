package connection

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/visuals"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const product = "sendspin-gw"

// VisualCapacity is how many bytes of visualizer frames a server may send ahead.
const VisualCapacity = 64 << 10

const (
	defaultVisualRate = 10
	defaultBins       = 16
)

// ClientInfo is what a zone tells servers about itself. Some of it is sent once, in client/hello,
// and the rest in each client/state; the split depends on the dialect. See [Conn.HelloOutdated].
type ClientInfo struct {
	Name           string
	Version        string
	Roles          wire.Roles
	UnpairedAccess bool

	Formats             []codec.Format
	BufferCapacity      int // bytes
	LeadTime, MinBuffer time.Duration
	FixedVolume         bool

	pluginapi.Wants // the artwork and visualizer data to ask for
}

// HelloOutdated reports whether info differs from the hello that was sent in a way that
// [Conn.SendState] cannot tell the server. Only a new connection can then.
func (c *Conn) HelloOutdated(info ClientInfo) bool {
	sent := c.config.Client
	if c.Server.Dialect == Legacy {
		info.Visuals, info.VisualRate, info.SpectrumBins = sent.Visuals, sent.VisualRate, sent.SpectrumBins
		return !reflect.DeepEqual(info.legacy(), sent.legacy())
	}
	source := SourceAsSpecified // any way of offering the role shows whether it has come or gone
	if c.sourceCodecs == nil {
		source = SourceLeftOut
	}
	return !reflect.DeepEqual(info.encrypted(source), sent.encrypted(source))
}

// Client returns the information that the connection was opened with.
func (c *Conn) Client() ClientInfo { return c.config.Client }

// OfferedRoles returns the roles that a server may activate.
func (c *Conn) OfferedRoles() wire.Roles {
	if c.sourceHello == SourceLeftOut {
		return c.config.Client.Roles &^ wire.RoleSource
	}
	return c.config.Client.Roles
}

// SendState sends client/state for the active roles. signal is that of the input.
func (c *Conn) SendState(active wire.Roles, info ClientInfo, s store.PlayerSettings, signal bool) {
	var state wire.ClientState
	if active.Has(wire.RolePlayer) {
		state.Player = &wire.PlayerState{
			Volume: &s.Volume, Muted: &s.Muted,
			RequiredLeadTimeMS: milliseconds(info.LeadTime), MinBufferMS: milliseconds(info.MinBuffer),
		}
	}
	if c.Server.Dialect == Legacy {
		c.sendLegacyState(state, info, s)
		return
	}
	state.Available = new(true)
	if state.Player != nil {
		state.Player.OutputDelayMS = &s.DelayMS
		state.Player.SupportedCommands = append(info.volumeCommands(), wire.CommandOutputDelay)
	}
	if active.Has(wire.RoleArtwork) {
		c.raiseImageLimit(info.Artwork)
		state.Artwork = info.artwork()
	}
	if active.Has(wire.RoleVisualizer) {
		state.Visualizer = info.visualizer()
	}
	if active.Has(wire.RoleSource) {
		state.Source = &wire.SourceState{Signal: wire.SignalAbsent}
		if signal {
			state.Source.Signal = wire.SignalPresent
		}
	}
	c.Send(state)
}

func milliseconds(d time.Duration) int {
	return int(min(max((d+time.Millisecond-1).Milliseconds(), 0), wire.MaxDelayMS))
}

// common returns the part of the hello that both dialects have.
func (info ClientInfo) common() wire.ClientHello {
	hello := wire.ClientHello{
		Name:           wire.Clip(info.Name, wire.MaxName),
		DeviceInfo:     wire.DeviceInfo{ProductName: product, Manufacturer: product, SoftwareVersion: wire.Clip(info.Version, wire.MaxName)},
		SupportedRoles: info.Roles.Versioned(),
	}
	if info.Roles.Has(wire.RolePlayer) {
		hello.Player = &wire.PlayerSupport{SupportedFormats: info.formats(), BufferCapacity: info.BufferCapacity}
	}
	if info.Roles.Has(wire.RoleVisualizer) {
		hello.Visualizer = &wire.VisualizerSupport{BufferCapacity: VisualCapacity}
	}
	return hello
}

func (info ClientInfo) encrypted(source SourceHello) wire.ClientHello {
	if source == SourceLeftOut {
		info.Roles &^= wire.RoleSource
	}
	hello := info.common()
	if source == SourceWithSupport {
		hello.Source = &wire.SourceSupport{Features: wire.SourceFeatures{LineSense: true}}
	}
	hello.UnpairedAccess = &wire.UnpairedAccess{Enabled: info.UnpairedAccess}
	hello.PairMethods = &wire.PairMethods{
		PSK:         wire.PairingSecret{Locations: []string{"operator"}},
		DynamicCode: &wire.DynamicCode{OutChannels: []string{"display"}, Formats: []string{wire.FormatDigits}},
	}
	return hello
}

func (info ClientInfo) formats() []wire.Format {
	var formats []wire.Format
	for _, f := range info.Formats {
		if f.Codec == codec.Opus {
			f.Bits = 16 // Opus has no bit depth, but servers validate the field
		}
		formats = append(formats, wire.Format{Codec: f.Codec, Channels: f.Channels, SampleRate: f.Rate, BitDepth: f.Bits})
	}
	// Opus is optional for servers, and some refuse a client that offers nothing else.
	if !slices.ContainsFunc(formats, func(f wire.Format) bool { return f.Codec != codec.Opus }) {
		formats = append(formats, wire.Format{Codec: codec.FLAC, Channels: 2, SampleRate: 48000, BitDepth: 16})
	}
	return formats
}

func (info ClientInfo) volumeCommands() []string {
	if info.FixedVolume {
		return []string{wire.CommandMute}
	}
	return []string{wire.CommandVolume, wire.CommandMute}
}

func (info ClientInfo) artwork() *wire.Artwork {
	var channels []wire.ArtworkChannel
	for _, spec := range info.Artwork[:min(len(info.Artwork), wire.ArtworkChannels)] {
		channels = append(channels, wire.ArtworkChannel{Source: spec.Source, Format: spec.Format, Width: spec.Width, Height: spec.Height})
	}
	if channels == nil {
		channels = []wire.ArtworkChannel{{Source: wire.SourceNone}}
	}
	return &wire.Artwork{Channels: channels}
}

func (info ClientInfo) visualizer() *wire.Visualizer {
	v := &wire.Visualizer{Types: []string{}, RateMax: cmp.Or(info.VisualRate, defaultVisualRate)}
	for _, kind := range info.Visuals {
		v.Types = append(v.Types, string(kind))
	}
	if slices.Contains(info.Visuals, pluginapi.Spectrum) {
		v.Spectrum = &wire.Spectrum{Bins: cmp.Or(info.SpectrumBins, defaultBins), Scale: "mel", MinHz: visuals.LowestHz, MaxHz: visuals.HighestHz}
	}
	return v
}
