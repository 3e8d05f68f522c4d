package playout

import (
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/dsp"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// bus sums one block of all voices, and turns it into the device's format.
type bus struct {
	format    pluginapi.Format
	channels  [][]float32
	bits      []int // how many of each channel's bits count; 0 if it is silent
	quantizer dsp.Quantizer
}

func newBus(format pluginapi.Format, frames int) *bus {
	b := &bus{format: format, bits: make([]int, format.Channels)}
	for range format.Channels {
		b.channels = append(b.channels, make([]float32, frames))
	}
	return b
}

func (b *bus) add(channel int, audio []float32, fromGain, toGain float32, bits int) {
	dsp.Mix(b.channels[channel], audio, fromGain, toGain)
	b.bits[channel] = max(b.bits[channel], bits)
}

// drain writes the block to pcm, empties the bus, and reports whether there was
// any sound. It dithers only where bits are lost, so that silence stays digital
// silence and copied audio stays bit-exact.
func (b *bus) drain(pcm []byte) (sound bool) {
	depth := lossy
	switch b.format.Sample {
	case pluginapi.S16:
		depth = 16
	case pluginapi.S24, pluginapi.S24Packed:
		depth = 24
	case pluginapi.S32, pluginapi.Float:
	}
	clear(pcm)
	for channel, audio := range b.channels {
		if b.bits[channel] > 0 {
			b.quantizer.Put(pcm, b.format, channel, audio, b.bits[channel] > depth)
			clear(audio)
			b.bits[channel], sound = 0, true
		}
	}
	return sound
}
