// Package alsain is the source for the inputs of sound cards, and for any other ALSA capture
// device. The SDK calls Offer, Open and the methods of a stream one at a time.
package alsain

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/alsadevice"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/problem"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

const (
	// wantedBuffer adds no delay, since a capture buffer is kept empty. A card may have less.
	wantedBuffer = time.Second
	// period is long, to save interrupts on a card that updates its position between them.
	period = 20 * time.Millisecond
	// batchPeriod is for a card that updates its position only at an interrupt.
	batchPeriod = 5 * time.Millisecond
	// minPeriods per buffer ensure that the position moves between two reads.
	minPeriods = 4
)

// The device has no default, because ALSA's default may be a microphone. The web page must
// not set it freely, since a device's name can write a file or run a program.
type settings struct {
	Device   string `json:"device" required:"true" help:"an input from \"sendspin-gw devices\", or any ALSA capture device"`
	Format   string `json:"format" page:"true" help:"sample format; auto takes the card's best" choices:"auto,S16_LE,S24_LE,S24_3LE,S32_LE,FLOAT_LE"`
	Rate     int    `json:"rate" page:"true" holds:"hertz" help:"sample rate in Hz; if left out, 48000 if the card has it" range:"8000,384000"`
	Channels int    `json:"channels" page:"true" help:"how many channels to open; if left out, as many as the inputs need" range:"1,32"`
}

// Plugin returns the alsa-in source.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{Name: "alsa-in", Version: version, Summary: "Captures from a sound card through ALSA"}
	return pluginapi.NewSource(info, settings{Format: "auto"}, create).WithDevices(Inputs)
}

func create(_ pluginapi.Env, s settings) (pluginapi.Source, error) {
	return &source{settings: s, system: soundcard.Host}, errors.Join(
		alsadevice.CheckName("device", s.Device),
		problem.RefuseIf(s.Device == "", "device", `is empty; take the name of an input from "sendspin-gw devices"`),
	)
}

type source struct {
	settings settings
	system   soundcard.System

	// Of the last offer.
	conversion asound.Conversion
	buffer     time.Duration
}

// Offer finds the formats that need the least conversion by ALSA.
func (s *source) Offer(context.Context) (pluginapi.Offer, error) {
	device, err := alsadevice.LocateInput(s.system, s.settings.Device)
	if err != nil {
		return pluginapi.Offer{}, err
	}
	wanted := alsadevice.Wanted{Format: s.settings.Format, Rate: s.settings.Rate, Channels: s.settings.Channels}
	var supported pluginapi.Offer
	for _, conversion := range alsadevice.Conversions() {
		pcm, err := device.OpenPCM(conversion)
		if err != nil {
			return pluginapi.Offer{}, err
		}
		offer, ok := alsadevice.Negotiate(pcm.Capacity, wanted.Candidates(pcm.Limits()), wantedBuffer)
		if !ok && conversion == asound.ConvertNothing {
			supported = alsadevice.Capabilities(pcm)
		}
		pcm.Close()
		if ok {
			s.conversion, s.buffer = conversion, offer.Buffer
			return offer, nil
		}
	}
	if len(supported.Rates) == 0 {
		return pluginapi.Offer{}, problem.New(fmt.Sprintf("ALSA device %s delivers no format that the gateway can use", device.Label),
			`let ALSA convert, with "plughw:" in place of "hw:"`)
	}
	return pluginapi.Offer{}, problem.New(fmt.Sprintf("ALSA device %s cannot capture with the format, rate or channels that are set", device.Label),
		"change the settings: it delivers "+alsadevice.DescribeFormats(supported))
}

func (s *source) Open(_ context.Context, format pluginapi.Format) (io.ReadCloser, error) {
	device, err := alsadevice.LocateInput(s.system, s.settings.Device)
	if err != nil {
		return nil, err
	}
	pcm, err := device.OpenPCM(s.conversion)
	if err != nil {
		return nil, err
	}
	longest := s.buffer / minPeriods
	_, err = pcm.Configure(asound.Params{
		Format:      format,
		MinBuffer:   format.Frames(s.buffer - longest), // the largest buffer need not be whole periods
		Period:      format.Frames(min(period, longest)),
		BatchPeriod: format.Frames(min(batchPeriod, longest)),
	})
	if err == nil {
		err = pcm.Start()
	}
	if err != nil {
		pcm.Close()
		return nil, fmt.Errorf(`ALSA device %s cannot be set to %s: %w; try the "format" or "rate" setting`, device.Label, format, err)
	}
	return &stream{pcm: pcm, name: device.Label, format: format}, nil
}

// Diagnose opens the device for a moment, and captures nothing.
func (s *source) Diagnose(ctx context.Context) []pluginapi.Finding {
	version, err := asound.Version()
	findings := []pluginapi.Finding{problem.Finding("ALSA library", err, "version "+version)}
	if err != nil {
		return findings
	}
	offer, err := s.Offer(ctx)
	detail := "captures " + alsadevice.DescribeFormats(offer)
	switch {
	case errors.Is(err, alsadevice.ErrHeldByGateway):
		detail, err = "in use by the running gateway", nil
	case s.conversion == asound.ConvertRate:
		detail += "; ALSA resamples, which costs quality and accuracy"
	}
	return append(findings, problem.Finding("card "+s.settings.Device, err, detail))
}

// Inputs lists the inputs of this machine's sound cards. It opens each for a moment, and
// fails only if there is no ALSA library.
func Inputs(ctx context.Context) ([]pluginapi.DeviceInfo, error) {
	return inputsOf(ctx, soundcard.Host)
}

func inputsOf(ctx context.Context, system soundcard.System) ([]pluginapi.DeviceInfo, error) {
	if _, err := asound.Version(); err != nil {
		return nil, err
	}
	var devices []pluginapi.DeviceInfo
	cards := system.CaptureCards()
	for _, card := range cards {
		for _, input := range card.Outputs {
			name := soundcard.StableName(card, input.Number, cards)
			offer, err := (&source{settings: settings{Device: name}, system: system}).Offer(ctx)
			device := pluginapi.DeviceInfo{Settings: map[string]any{"device": name}, Name: card.Name, Channels: offer.Channels, Rates: offer.Rates}
			if len(card.Outputs) > 1 && input.Name != "" {
				device.Name += ", " + input.Name
			}
			if err != nil {
				device.Problem = err.Error()
			}
			devices = append(devices, device)
		}
	}
	return devices, nil
}
