// Package alsasink plays audio on an ALSA device. The alsa and i2s-gpio plugins are built
// on it.
//
// The SDK calls Offer, Open and the methods of a [Stream] one at a time, so they share
// state without a lock. SetVolume and WatchVolume run concurrently with them, and share
// only what the volume's mutex guards.
package alsasink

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
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/pulsesink"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

const (
	// period is long, to save interrupts on a card that updates its position between them.
	period = 25 * time.Millisecond
	// batchPeriod is for a card that updates its position only at an interrupt.
	batchPeriod = 5 * time.Millisecond
	// minPeriods per buffer ensure that a quarter of it is still queued at each refill.
	minPeriods = 4
)

// Options describe a sink.
type Options struct {
	Settings
	System soundcard.System

	// Device chooses the device's name, given the cards that are present now.
	Device func(cards []soundcard.Card) (string, error)

	Channels int   // the only count to use; zero for any
	Rates    []int // the only rates that the hardware plays well; nil for any

	// FreeRunning keeps the device's clocks running during an underrun, so that they stop
	// only when this package stops them.
	FreeRunning bool
}

// Sink implements [pluginapi.Sink], [pluginapi.Mixer] and [pluginapi.Doctor].
type Sink struct {
	options Options
	volume  volume

	route   alsadevice.Route // as last probed
	buffer  time.Duration    // of the last offer
	latency time.Duration    // from the device's buffer to its output, as last measured
}

// New returns a sink. It does not touch the device.
func New(options Options) *Sink {
	return &Sink{options: options, buffer: options.buffer(), volume: volume{now: time.Now}}
}

// Offer implements [pluginapi.Sink].
func (s *Sink) Offer(ctx context.Context) (pluginapi.Offer, error) {
	device, err := s.locate()
	if err != nil {
		return pluginapi.Offer{}, err
	}
	offer, _, err := s.probe(ctx, device)
	if err != nil {
		return offer, err
	}
	s.buffer, offer.Latency, offer.Volume = offer.Buffer, s.latency, volumeControls[s.options.Volume]
	if s.route.HiddenLatency != nil {
		offer.Warning = s.route.HiddenLatency.Error()
	}
	if offer.Volume == pluginapi.HardwareVolume {
		err = s.withControl(func(asound.Control) error { return nil }) // fails if there is no control
	}
	return offer, err
}

// Open implements [pluginapi.Sink]. The device is a [*Stream].
func (s *Sink) Open(ctx context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	device, err := s.locate()
	if err != nil {
		return nil, err
	}
	longest := s.buffer / minPeriods
	params := asound.Params{
		Format:      format,
		MinBuffer:   format.Frames(s.buffer),
		Period:      format.Frames(min(period, longest)),
		BatchPeriod: format.Frames(min(batchPeriod, longest)),
		FreeRunning: s.options.FreeRunning,
	}
	var configureErr error
	for _, conversion := range alsadevice.Conversions() {
		pcm, err := device.OpenPCM(conversion)
		if err != nil {
			return nil, err
		}
		var bufferSize int64
		bufferSize, configureErr = pcm.Configure(params)
		if configureErr != nil {
			pcm.Close()
			continue
		}
		// Some cards reset their mixer when they are set up.
		if err := s.restoreVolume(); err != nil {
			pcm.Close()
			return nil, err
		}
		return &Stream{
			closing: ctx.Done(), pcm: pcm, name: device.Label, format: format, bufferSize: bufferSize,
			BeforeStop: func() {}, latency: &s.latency,
		}, nil
	}
	if s.route.Server != "" { // a server converts any format, so the format is not the cause
		return nil, &problem.Error{
			Cause: fmt.Sprintf("ALSA device %s leads to %s, which has no output for it (%v)", device.Label, s.route.Server, configureErr),
			Cure:  pulsesink.NoOutputCure, Err: configureErr,
		}
	}
	return nil, fmt.Errorf(`ALSA device %s cannot be set to %s: %w; try the "format" or "rate" setting`, device.Label, format, configureErr)
}

func (s *Sink) locate() (alsadevice.Device, error) {
	return alsadevice.Locate(s.options.System, s.options.Device)
}

const (
	minBuffer = 20 * time.Millisecond

	autoFormat     = "auto"
	hardwareVolume = "hardware"
)

var volumeControls = map[string]pluginapi.VolumeControl{
	"software": pluginapi.SoftwareVolume, hardwareVolume: pluginapi.HardwareVolume, "fixed": pluginapi.FixedVolume,
}

// Settings are the settings that all ALSA sinks have. The web page must not set the name of
// a device or mixer freely, since such a name can write a file or run a program.
type Settings struct {
	Format       string `json:"format" page:"true" help:"sample format; auto takes the card's best" choices:"auto,S16_LE,S24_LE,S24_3LE,S32_LE,FLOAT_LE"`
	Rate         int    `json:"rate" page:"true" holds:"hertz" help:"sample rate in Hz; if left out, the card's own rates are used" range:"8000,384000"`
	BufferMS     int    `json:"buffer_ms" page:"true" help:"audio queued in the card" range:"20,1000"`
	Volume       string `json:"volume" page:"true" help:"who applies the volume" choices:"software,hardware,fixed"`
	MixerControl string `json:"mixer_control" page:"true" help:"the control for hardware volume; if left out, the card's main one"`
	MixerDevice  string `json:"mixer_device" help:"the mixer that has the control; if left out, that of the device's card"`
}

// Defaults returns the settings of a config that gives none.
func Defaults() Settings {
	return Settings{Format: autoFormat, BufferMS: int(pluginapi.DefaultBuffer.Milliseconds()), Volume: "software"}
}

// Check makes the checks that the tags cannot express.
func (s Settings) Check() error {
	const unused = `has no effect without "volume: hardware"`
	return errors.Join(
		alsadevice.CheckName("mixer_control", s.MixerControl),
		alsadevice.CheckName("mixer_device", s.MixerDevice),
		problem.RefuseIf(s.Volume != hardwareVolume && s.MixerControl != "", "mixer_control", unused),
		problem.RefuseIf(s.Volume != hardwareVolume && s.MixerDevice != "", "mixer_device", unused),
	)
}

func (s Settings) buffer() time.Duration { return time.Duration(s.BufferMS) * time.Millisecond }

// Diagnose implements [pluginapi.Doctor].
func (s *Sink) Diagnose(ctx context.Context) []pluginapi.Finding {
	version, err := asound.Version()
	findings := []pluginapi.Finding{problem.Finding("ALSA library", err, "version "+version)}
	if err != nil {
		return findings
	}
	device, err := s.locate()
	if err != nil {
		return append(findings, problem.Finding("card", err, ""))
	}
	card := s.diagnoseCard(ctx, device)
	findings = append(findings, card)
	if s.route.HiddenLatency != nil {
		findings = append(findings, problem.Note("timing", s.route.HiddenLatency))
	}
	// A card's main control seldom affects its other outputs, such as HDMI.
	if !card.OK || device.Output != 0 && s.options.Volume != hardwareVolume {
		return findings
	}
	return append(findings, s.diagnoseMixer()...)
}

func (s *Sink) diagnoseCard(ctx context.Context, device alsadevice.Device) pluginapi.Finding {
	offer, conversion, err := s.probe(ctx, device)
	detail := fmt.Sprintf("plays %s, with a buffer of %v", alsadevice.DescribeFormats(offer), offer.Buffer)
	switch {
	case errors.Is(err, alsadevice.ErrHeldByGateway):
		detail, err = "in use by the running gateway", nil
	case conversion == asound.ConvertSamples:
		detail += "; ALSA converts the samples"
	case conversion == asound.ConvertRate:
		detail += "; ALSA resamples, which costs quality and accuracy"
	}
	return problem.Finding("card "+device.Label, err, detail)
}

// diagnoseMixer checks the volume control even if the gateway does not use it. A muted
// control is the usual reason why a card plays and nothing is heard.
func (s *Sink) diagnoseMixer() []pluginapi.Finding {
	subject, level := "mixer", 0
	err := s.withControl(func(control asound.Control) error {
		subject, level = fmt.Sprintf("mixer control %q", control.Name), scaleOf(control).level(control.Get())
		return nil
	})
	switch unused := s.options.Volume != hardwareVolume; {
	case unused && err != nil:
		return nil
	case unused && level == 0:
		err = problem.New("muted or turned all the way down", `turn it up in alsamixer, or hand it to the gateway with "volume: hardware"`)
	}
	return []pluginapi.Finding{problem.Finding(subject, err, fmt.Sprintf("at volume %d", level))}
}
