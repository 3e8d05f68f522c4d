// Package engine plays to an ALSA device. It is all of the alsa plugin but its
// settings, and most of i2s-gpio.
//
// The SDK calls Offer, Open and the methods of a [Stream] one at a time, so they
// share state without a lock. SetVolume and WatchVolume run beside them, and
// share only what the volume's mutex guards.
package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

const (
	// period keeps interrupts rare on a card whose pointer is finer than they are.
	period = 25 * time.Millisecond
	// batchPeriod is for a card whose pointer moves only at an interrupt.
	batchPeriod = 5 * time.Millisecond
	// leastPeriods in a buffer leave a quarter of it when it is half played.
	leastPeriods = 4
)

// Options describe a sink.
type Options struct {
	Settings
	System soundcard.System

	// Device names the device, given the cards that are there now.
	Device func(cards []soundcard.Card) (string, error)

	Channels int   // the only count to use; zero for any
	Rates    []int // the only rates that the hardware plays well; nil for any

	// FreeRunning keeps the device's clocks going when it runs dry, so that
	// they stop only when the engine stops them.
	FreeRunning bool
}

// Sink implements [pluginapi.Sink], [pluginapi.Mixer] and [pluginapi.Doctor].
type Sink struct {
	options Options
	volume  volume

	buffer  time.Duration // of the last offer
	latency time.Duration // behind the ring, as last seen
}

// New returns a sink. It does not touch the device.
func New(options Options) *Sink {
	return &Sink{options: options, buffer: options.buffer(), volume: volume{now: time.Now}}
}

// Offer implements [pluginapi.Sink].
func (s *Sink) Offer(context.Context) (pluginapi.Offer, error) {
	device, err := s.locate()
	if err != nil {
		return pluginapi.Offer{}, err
	}
	offer, _, err := s.probe(device)
	if err != nil {
		return offer, err
	}
	s.buffer, offer.Latency, offer.Volume = offer.Buffer, s.latency, s.options.volumeControl()
	if offer.Volume == pluginapi.HardwareVolume {
		err = s.withControl(func(asound.Control) error { return nil })
	}
	return offer, err
}

// Open implements [pluginapi.Sink].
func (s *Sink) Open(ctx context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	stream, err := s.OpenStream(ctx, format, func() {})
	if err != nil {
		return nil, err
	}
	return stream, nil
}

// OpenStream is Open for a caller that must act before the device is stopped,
// whether to recover or to close.
func (s *Sink) OpenStream(ctx context.Context, format pluginapi.Format, beforeStop func()) (*Stream, error) {
	device, err := s.locate()
	if err != nil {
		return nil, err
	}
	longest := s.buffer / leastPeriods
	layout := asound.Layout{
		Format:      format,
		Queue:       format.Frames(s.buffer),
		Period:      format.Frames(min(period, longest)),
		BatchPeriod: format.Frames(min(batchPeriod, longest)),
		FreeRunning: s.options.FreeRunning,
	}
	var refusal error
	for _, conversion := range conversions() {
		pcm, err := s.open(device, conversion)
		if err != nil {
			return nil, err
		}
		var ring int64
		if ring, refusal = pcm.Configure(layout); refusal != nil {
			pcm.Close()
			continue
		}
		// Some cards reset their mixer when they are set up.
		if err := s.restoreVolume(); err != nil {
			pcm.Close()
			return nil, err
		}
		return &Stream{
			ended: ctx.Done(), pcm: pcm, name: device.label, format: format, ring: ring,
			beforeStop: beforeStop, latency: &s.latency,
		}, nil
	}
	return nil, fmt.Errorf(`ALSA device %s cannot be set to %s: %w; try the "format" or "rate" setting`, device.label, format, refusal)
}

// conversions are tried in this order. The gateway converts better than ALSA
// does, so ALSA may only where the device would not play otherwise.
func conversions() []asound.Conversion {
	return []asound.Conversion{asound.ConvertNothing, asound.ConvertSamples, asound.ConvertRate}
}

// target is the sink's device at one moment.
type target struct {
	soundcard.Device
	label string // as the user knows it
	cards []soundcard.Card
}

// locate runs at every use, since cards come and go and change their order.
func (s *Sink) locate() (target, error) {
	cards := s.options.System.Cards()
	name, err := s.options.Device(cards)
	if err != nil {
		return target{}, err
	}
	device, err := soundcard.Resolve(name, cards)
	if err != nil {
		return target{}, &Error{Cause: err.Error(), Cure: cureAbsent(cards)}
	}
	return target{Device: device, label: name, cards: cards}, nil
}

func (s *Sink) open(device target, conversion asound.Conversion) (*asound.PCM, error) {
	pcm, err := asound.OpenPCM(device.Name, conversion)
	if err != nil {
		return nil, explain(s.options.System, device, err)
	}
	if pcm.IsNull() {
		pcm.Close()
		return nil, noClock(device.label)
	}
	return pcm, nil
}

// ErrNoFormat is wrapped by the error for a device that opens, but takes nothing we can play.
var ErrNoFormat = errors.New("no usable format")

// probe finds what the device takes with the least help from ALSA.
func (s *Sink) probe(device target) (pluginapi.Offer, asound.Conversion, error) {
	var takes Abilities
	for _, conversion := range conversions() {
		pcm, err := s.open(device, conversion)
		if err != nil {
			return pluginapi.Offer{}, conversion, err
		}
		offer, ok := negotiate(pcm.Capacity, s.options.candidates(pcm.Limits()), s.options.buffer())
		if !ok && conversion == asound.ConvertNothing {
			takes = survey(pcm)
		}
		pcm.Close()
		if ok {
			return offer, conversion, nil
		}
	}
	return pluginapi.Offer{}, 0, s.options.mismatch(device.label, takes)
}

// Survey returns all that the device takes by itself, whatever the settings.
func (s *Sink) Survey() (Abilities, error) {
	device, err := s.locate()
	if err != nil {
		return Abilities{}, err
	}
	pcm, err := s.open(device, asound.ConvertNothing)
	if err != nil {
		return Abilities{}, err
	}
	defer pcm.Close()
	takes := survey(pcm)
	if len(takes.Rates) == 0 {
		return takes, s.options.mismatch(device.label, takes)
	}
	return takes, nil
}

// candidates returns what is worth asking a device with these limits.
func (o Options) candidates(lowestRate, mostChannels int) Abilities {
	wanted := Abilities{Rates: usualRates(), Samples: o.samples()}
	switch {
	case o.Rate != 0:
		wanted.Rates = []int{o.Rate}
	case o.Rates != nil:
		wanted.Rates = slices.DeleteFunc(wanted.Rates, func(rate int) bool { return !slices.Contains(o.Rates, rate) })
	case lowestRate >= pluginapi.MinRate && lowestRate <= pluginapi.MaxRate && !slices.Contains(wanted.Rates, lowestRate):
		wanted.Rates = append(wanted.Rates, lowestRate)
	}
	if o.Channels != 0 {
		wanted.Channels = []int{o.Channels}
		return wanted
	}
	if mostChannels >= anyChannels {
		mostChannels = routedChannels
	}
	for channels := 1; channels <= min(mostChannels, pluginapi.MaxChannels); channels++ {
		wanted.Channels = append(wanted.Channels, channels)
	}
	return wanted
}
