// Package pulsesink plays audio through a PulseAudio or PipeWire server. The pulse and auto
// plugins are built on it.
//
// The SDK calls Offer, Open and the methods of a stream one at a time. Each offer and each
// stream has a connection of its own, so a server that was restarted needs no special care.
package pulsesink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/problem"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/pulseserver"
)

const (
	// defaultBuffer is longer than a card's, because the server takes audio in large
	// steps. It is also the shortest with which the SDK polls as seldom as it can.
	defaultBuffer = 200 * time.Millisecond

	// maxLatency is the most that an offer may state.
	maxLatency = 4 * time.Second
)

// Settings are the settings of the pulse plugin. The web page must not set the server,
// which is sent the user's cookie.
type Settings struct {
	Device   string `json:"device" page:"true" help:"an output from \"sendspin-gw devices\"; if left out, the server's default"`
	Server   string `json:"server" secret_destination:"true" help:"like unix:/run/pulse/native; if left out, it is found as other programs find it"`
	BufferMS int    `json:"buffer_ms" page:"true" help:"audio queued in the server" range:"40,1000"`
	Volume   string `json:"volume" page:"true" help:"who applies the volume" choices:"software,fixed"`
}

// Defaults returns the settings of a config that gives none.
func Defaults() Settings {
	return Settings{BufferMS: int(defaultBuffer.Milliseconds()), Volume: "software"}
}

// Check makes the checks that the tags cannot express.
func (s Settings) Check() error {
	serverErr := pulseserver.CheckServer(s.Server)
	return errors.Join(
		pulseserver.CheckDevice(s.Device, "alsa", "outputs"),
		problem.RefuseIf(serverErr != nil, "server", "%v", serverErr),
	)
}

func (s Settings) buffer() time.Duration { return time.Duration(s.BufferMS) * time.Millisecond }

// Sink implements [pluginapi.Sink] and [pluginapi.Doctor].
type Sink struct {
	settings Settings
	title    string        // of the stream, in the server's mixer
	latency  time.Duration // from the SDK's buffer to the speaker, as last measured
}

// New returns a sink. It does not touch the server.
func New(title string, settings Settings) *Sink {
	return &Sink{settings: settings, title: title}
}

// connection is a connection with the output to play on.
type connection struct {
	*pulseserver.Conn
	output Output
	named  bool // the user chose the output, so no other will do
}

func (s *Sink) connect(ctx context.Context, onEvent pulseserver.EventFunc) (connection, error) {
	config := pulseserver.LoadConfig()
	config.Server = cmp.Or(s.settings.Server, config.Server)
	name := cmp.Or(s.settings.Device, config.Sink)
	if name == "default" || name == "@DEFAULT_SINK@" {
		name = ""
	}
	conn, err := pulseserver.Dial(ctx, config, onEvent)
	if err != nil {
		return connection{}, err
	}
	output, err := findOutput(ctx, conn, name)
	if err != nil {
		conn.Close()
		return connection{}, err
	}
	return connection{Conn: conn, output: output, named: name != ""}, nil
}

// Offer implements [pluginapi.Sink]. It offers only the output's own rate and channels, so
// that the server neither resamples nor remixes.
func (s *Sink) Offer(ctx context.Context) (pluginapi.Offer, error) {
	ctx, cancel := context.WithTimeout(ctx, pulseserver.SetupTimeout)
	defer cancel()
	c, err := s.connect(ctx, nil)
	if err != nil {
		return pluginapi.Offer{}, err
	}
	defer c.Close()
	buffer, fixed := s.settings.buffer(), c.output.fixedLatency
	expected := max(fixed+reserveFor(fixed, buffer), 2*buffer/outputShare)
	offer := pluginapi.Offer{
		Rates: []int{c.output.Rate}, Channels: []int{len(c.output.Channels)}, Samples: []pluginapi.SampleFormat{c.output.sample},
		Buffer: buffer, Latency: min(max(s.latency, expected), maxLatency),
	}
	if s.settings.Volume == "fixed" {
		offer.Volume = pluginapi.FixedVolume
	}
	if warning := c.hiddenLatency(); warning != nil {
		offer.Warning = warning.Error()
	}
	return offer, nil
}

// hiddenLatency says why the sound may be out of sync without the gateway knowing, or returns nil.
func (c connection) hiddenLatency() error {
	if c.PipeWire {
		return problem.New("PipeWire's PulseAudio socket leaves out part of its latency, which the gateway can only estimate",
			`for exact sync, install pipewire-alsa and use "plugin: alsa" with "device: pipewire"`)
	}
	return nil
}

// Open implements [pluginapi.Sink].
func (s *Sink) Open(ctx context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	ctx, cancel := context.WithTimeout(ctx, pulseserver.SetupTimeout)
	defer cancel()
	events := new(events)
	c, err := s.connect(ctx, events.note)
	if err != nil {
		return nil, err
	}
	stream := &stream{connection: c, events: events, format: format, buffer: s.settings.buffer(), latency: &s.latency}
	if err := stream.create(ctx, s.title); err != nil {
		c.Close()
		return nil, err
	}
	return stream, nil
}

// Diagnose implements [pluginapi.Doctor].
func (s *Sink) Diagnose(ctx context.Context) []pluginapi.Finding {
	c, err := s.connect(ctx, nil)
	if err != nil {
		return []pluginapi.Finding{problem.Finding("sound server", err, "")}
	}
	defer c.Close()
	detail := fmt.Sprintf("plays at %d Hz on %s", c.output.Rate, strings.Join(c.output.Channels, ", "))
	findings := []pluginapi.Finding{
		problem.Finding("sound server", nil, c.Name+" at "+c.Address),
		problem.Finding("output "+c.output.Name, c.output.volumeErr, detail),
	}
	if warning := c.hiddenLatency(); warning != nil {
		findings = append(findings, problem.Note("timing", warning))
	}
	return findings
}
