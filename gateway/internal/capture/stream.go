package capture

import (
	"math"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/dsp"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// chunksPerSecond makes a chunk 20 ms long.
const chunksPerSecond = 50

// Chunk is a piece of an input's stream.
type Chunk struct {
	Format codec.Format // changes only if the device is opened in another format
	Header []byte       // the codec's header for that format
	At     clock.Local  // when its first frame reached the input
	Data   []byte
}

// stream cuts an input's audio into chunks. It is always stereo, so that other channels can be
// chosen without a change of format. It never adds or resamples a frame: the server follows the
// device's rate by the timestamps.
type stream struct {
	codec string
	since clock.Local // earlier audio is not the server's to hear
	send  func(Chunk)

	format    codec.Format
	encoder   *codec.Encoder // nil before the first block
	quantizer dsp.Quantizer
	pcm       []byte // the chunk that is being filled
	filled    int    // frames
}

// dropPartial forgets the frames of an unfinished chunk, since the next ones will not follow them.
func (s *stream) dropPartial() { s.filled = 0 }

// add takes the samples of a block, and sends each chunk that they complete.
func (s *stream) add(b *block, planes [2][]float32, dither bool) error {
	packed := pluginapi.Format{Rate: b.format.Rate, Channels: len(planes), Sample: pluginapi.S24Packed}
	if b.format.Sample == pluginapi.S16 {
		packed.Sample = pluginapi.S16
	}
	size := packed.Rate / chunksPerSecond
	format := codec.Format{Codec: s.codec, Rate: packed.Rate, Bits: 8 * packed.Sample.Bytes(), Channels: packed.Channels}
	if format != s.format {
		encoder, err := codec.NewEncoder(format, size, size)
		if err != nil {
			return err
		}
		s.format, s.encoder, s.pcm, s.filled = format, encoder, make([]byte, size*packed.FrameBytes()), 0
	}
	if b.afterGap || b.stale {
		s.dropPartial()
	}
	if b.stale {
		return nil
	}

	next := 0
	if s.filled == 0 && b.at < s.since {
		next = int(min(math.Ceil(s.since.Sub(b.at).Seconds()/b.frameSeconds), float64(b.frames())))
	}
	for next < b.frames() {
		count := min(size-s.filled, b.frames()-next)
		for side, plane := range planes {
			s.quantizer.Put(s.pcm[s.filled*packed.FrameBytes():], packed, side, plane[next:next+count], dither)
		}
		next, s.filled = next+count, (s.filled+count)%size
		if s.filled > 0 {
			break
		}
		data, err := s.encoder.Encode(s.pcm)
		if err != nil {
			return err
		}
		s.send(Chunk{Format: format, Header: s.encoder.Header(), At: b.timeOf(next - size), Data: data})
	}
	return nil
}
