package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
)

const (
	// A device that claims anyChannels or more is ALSA's plug layer, which takes
	// any count and drops the surplus. It is offered as routedChannels.
	anyChannels    = 1024
	routedChannels = 8
)

// usualRates are in the order of preference.
func usualRates() []int {
	return []int{48000, 44100, 96000, 88200, 192000, 176400, 384000, 352800, 64000, 32000, 24000, 22050, 16000, 11025, 8000}
}

// Abilities lists rates, channel counts and sample formats. Not every
// combination need be possible.
type Abilities struct {
	Rates    []int
	Channels []int
	Samples  []pluginapi.SampleFormat
}

func (a Abilities) String() string {
	channels := list(a.Channels)
	if n := len(a.Channels); n > 2 && a.Channels[n-1]-a.Channels[0] == n-1 {
		channels = fmt.Sprintf("%d to %d", a.Channels[0], a.Channels[n-1])
	}
	return fmt.Sprintf("%s at %s Hz with %s channels", list(a.Samples), list(a.Rates), channels)
}

func list[T any](values []T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", ", ")
}

// capacity tells how many frames a device can hold in a format; zero if it
// does not take the format.
type capacity func(pluginapi.Format) int64

// least returns the shortest buffer among the combinations at one rate.
func (c capacity) least(rate int, channels []int, samples ...pluginapi.SampleFormat) time.Duration {
	shortest := maxBuffer
	for _, sample := range samples {
		for _, count := range channels {
			format := pluginapi.Format{Rate: rate, Channels: count, Sample: sample}
			if shortest = min(shortest, format.Duration(c(format))); shortest < minBuffer {
				return 0
			}
		}
	}
	return shortest
}

// negotiate picks lists of which every combination opens with the same buffer.
// A card may trade one thing for another, such as eight channels only in 16
// bits. Channels then win over sample formats, since a room depends on them,
// and those over further rates.
func negotiate(device capacity, wanted Abilities, buffer time.Duration) (pluginapi.Offer, bool) {
	for i, rate := range wanted.Rates {
		offer := pluginapi.Offer{Rates: []int{rate}}
		for _, sample := range wanted.Samples {
			channels := slices.DeleteFunc(slices.Clone(wanted.Channels), func(count int) bool {
				return device.least(rate, []int{count}, sample) == 0
			})
			if slices.Compare(descending(channels), descending(offer.Channels)) > 0 {
				offer.Channels = channels
			}
		}
		if len(offer.Channels) == 0 {
			continue
		}
		offer.Buffer = buffer
		for _, sample := range wanted.Samples {
			if holds := device.least(rate, offer.Channels, sample); holds > 0 {
				offer.Samples = append(offer.Samples, sample)
				offer.Buffer = min(offer.Buffer, holds.Truncate(time.Millisecond))
			}
		}
		for _, other := range wanted.Rates[i+1:] {
			if device.least(other, offer.Channels, offer.Samples...) >= offer.Buffer {
				offer.Rates = append(offer.Rates, other)
			}
		}
		return offer, true
	}
	return pluginapi.Offer{}, false
}

func descending(ascending []int) []int {
	reversed := slices.Clone(ascending)
	slices.Reverse(reversed)
	return reversed
}

// survey lists everything that a device takes in some combination.
func survey(pcm *asound.PCM) Abilities {
	var takes Abilities
	all := Options{}.candidates(pcm.Limits())
	for _, sample := range all.Samples {
		for _, channels := range all.Channels {
			for _, rate := range all.Rates {
				if pcm.Capacity(pluginapi.Format{Rate: rate, Channels: channels, Sample: sample}) > 0 {
					takes.Rates = append(takes.Rates, rate)
					takes.Channels = append(takes.Channels, channels)
					takes.Samples = append(takes.Samples, sample)
				}
			}
		}
	}
	slices.Sort(takes.Rates)
	slices.Sort(takes.Channels)
	return Abilities{slices.Compact(takes.Rates), slices.Compact(takes.Channels), slices.Compact(takes.Samples)}
}

// mismatch explains why nothing can be offered.
func (o Options) mismatch(device string, takes Abilities) error {
	if len(takes.Rates) == 0 {
		return &Error{
			Cause: fmt.Sprintf("ALSA device %s takes no format that the gateway can play", device),
			Cure:  `let ALSA convert, with "plughw:" or "sysdefault:" in the place of "hw:"`,
			err:   ErrNoFormat,
		}
	}
	var asked []string
	if samples := o.samples(); len(samples) == 1 {
		asked = append(asked, "format "+o.Format)
	}
	if o.Rate != 0 {
		asked = append(asked, fmt.Sprintf("rate %d", o.Rate))
	}
	if o.Channels != 0 {
		asked = append(asked, fmt.Sprintf("%d channels", o.Channels))
	}
	asked = append(asked, fmt.Sprintf("a buffer of at least %v", minBuffer))
	return &Error{
		Cause: fmt.Sprintf("ALSA device %s cannot play with %s", device, strings.Join(asked, " and ")),
		Cure:  fmt.Sprintf("change the settings: it takes %s", takes),
		err:   ErrNoFormat,
	}
}
