// Package pulsein is the source for PulseAudio, and for PipeWire's PulseAudio socket.
//
// The SDK calls Offer, Open and the methods of a stream one at a time. Each offer and each
// stream has a connection of its own, so a server that was restarted needs no special care.
package pulsein

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/problem"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/pulseserver"
)

// The web page must not set the server, which is sent the user's cookie.
type settings struct {
	Device string `json:"device" page:"true" help:"an input from \"sendspin-gw devices\"; if left out, the server's default"`
	Server string `json:"server" secret_destination:"true" help:"like unix:/run/pulse/native; if left out, it is found as other programs find it"`
}

// Plugin returns the pulse-in source.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{Name: "pulse-in", Version: version, Summary: "Captures through PulseAudio or PipeWire, as on Home Assistant OS"}
	return pluginapi.NewSource(info, settings{}, create).WithDevices(Inputs)
}

func create(env pluginapi.Env, s settings) (pluginapi.Source, error) {
	serverErr := pulseserver.CheckServer(s.Server)
	return &source{settings: s, title: env.ID}, errors.Join(
		pulseserver.CheckDevice(s.Device, "alsa-in", "inputs"),
		problem.RefuseIf(serverErr != nil, "server", "%v", serverErr),
	)
}

type source struct {
	settings settings
	title    string // of the stream, in the server's mixer
}

// connection is a connection with the input to capture from.
type connection struct {
	*pulseserver.Conn
	input input
}

func (s *source) connect(ctx context.Context, onEvent pulseserver.EventFunc) (connection, error) {
	config := pulseserver.LoadConfig()
	config.Server = cmp.Or(s.settings.Server, config.Server)
	conn, err := pulseserver.Dial(ctx, config, onEvent)
	if err != nil {
		return connection{}, err
	}
	found, err := findInput(ctx, conn, cmp.Or(s.settings.Device, config.Source))
	if err != nil {
		conn.Close()
		return connection{}, err
	}
	return connection{Conn: conn, input: found}, nil
}

// Offer offers only the input's own rate and channels, so that the server neither resamples nor remixes.
func (s *source) Offer(ctx context.Context) (pluginapi.Offer, error) {
	ctx, cancel := context.WithTimeout(ctx, pulseserver.SetupTimeout)
	defer cancel()
	c, err := s.connect(ctx, nil)
	if err != nil {
		return pluginapi.Offer{}, err
	}
	defer c.Close()
	f := c.input.format
	return pluginapi.Offer{Rates: []int{f.Rate}, Channels: []int{f.Channels}, Samples: []pluginapi.SampleFormat{f.Sample}}, nil
}

func (s *source) Open(ctx context.Context, format pluginapi.Format) (io.ReadCloser, error) {
	ctx, cancel := context.WithTimeout(ctx, pulseserver.SetupTimeout)
	defer cancel()
	inbox := &inbox{limit: int(format.Frames(maxUnread)) * format.FrameBytes()}
	c, err := s.connect(ctx, inbox.note)
	if err != nil {
		return nil, err
	}
	stream := &stream{connection: c, inbox: inbox, format: format}
	if err := stream.create(ctx, s.title); err != nil {
		c.Close()
		return nil, err
	}
	return stream, nil
}

func (s *source) Diagnose(ctx context.Context) []pluginapi.Finding {
	c, err := s.connect(ctx, nil)
	if err != nil {
		return []pluginapi.Finding{problem.Finding("sound server", err, "")}
	}
	defer c.Close()
	detail := fmt.Sprintf("captures %s", c.input.format)
	if c.input.monitor {
		detail += ", of what an output plays"
	}
	return []pluginapi.Finding{
		problem.Finding("sound server", nil, c.Name+" at "+c.Address),
		problem.Finding("input "+c.input.name, c.input.volumeErr, detail),
	}
}

// isDefault reports whether a device's name stands for the server's default input.
func isDefault(device string) bool {
	return device == "" || device == "default" || strings.EqualFold(device, "@DEFAULT_SOURCE@")
}
