package codec

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"

	"github.com/mewkiz/flac"
	"github.com/mewkiz/flac/frame"
	"github.com/mewkiz/flac/meta"
)

// maxFLACBlocks is how many blocks an encoder numbers before it starts from 0 again. FLAC has 31
// bits for a block's number, or 36 for its first frame's, and a stream may never end.
const maxFLACBlocks = 1 << 20

// ShortestFLACBlock is the fewest frames that a FLAC header may announce for a chunk.
const ShortestFLACBlock = 16

// Encoder turns PCM into the chunks of a FLAC or PCM stream.
type Encoder struct {
	format Format
	header []byte

	flac   *flac.Encoder // nil for PCM
	info   meta.StreamInfo
	block  frame.Frame
	blocks int
	out    bytes.Buffer
}

// NewEncoder returns an encoder for chunks of shortest to longest frames, both from 16 to 65535.
func NewEncoder(format Format, shortest, longest int) (*Encoder, error) {
	e := &Encoder{format: format}
	if format.Codec == PCM {
		return e, nil
	}
	if format.Codec != FLAC {
		return nil, fmt.Errorf("%s cannot be encoded: use flac or pcm", format.Codec)
	}
	e.info = meta.StreamInfo{
		BlockSizeMin: uint16(shortest), BlockSizeMax: uint16(longest),
		SampleRate: uint32(format.Rate), NChannels: uint8(format.Channels), BitsPerSample: uint8(format.Bits),
	}
	e.block.Header = frame.Header{
		HasFixedBlockSize: shortest == longest, BitsPerSample: uint8(format.Bits), Channels: frame.Channels(format.Channels - 1),
	}
	// Not every rate can be written in a block's header; 0 refers to the codec header.
	if slices.Contains([]int{44100, 48000, 88200, 96000, 192000}, format.Rate) {
		e.block.SampleRate = uint32(format.Rate)
	}
	for range format.Channels {
		e.block.Subframes = append(e.block.Subframes, &frame.Subframe{Samples: make([]int32, longest)})
	}
	if err := e.restart(); err != nil {
		return nil, err
	}
	e.header = bytes.Clone(e.out.Bytes())
	return e, nil
}

func (e *Encoder) restart() (err error) {
	e.blocks = 0
	e.flac, err = flac.NewEncoder(&e.out, &e.info)
	if err == nil {
		e.flac.EnablePredictionAnalysis(false) // it would cost several times the rest
	}
	return err
}

// Header returns the stream's codec_header, which is nil for PCM.
func (e *Encoder) Header() []byte { return e.header }

// Encode takes one chunk of PCM as the protocol packs it. The caller may keep the result.
func (e *Encoder) Encode(pcm []byte) ([]byte, error) {
	if e.format.Codec == PCM {
		return bytes.Clone(pcm), nil
	}
	if e.blocks == maxFLACBlocks {
		if err := e.restart(); err != nil {
			return nil, err
		}
	}
	e.blocks++
	width := e.format.Bits / 8
	frames := len(pcm) / width / e.format.Channels
	e.block.BlockSize = uint16(frames)
	for channel, subframe := range e.block.Subframes {
		subframe.Samples, subframe.NSamples = subframe.Samples[:frames], frames
		for i := range subframe.Samples {
			b := pcm[(i*e.format.Channels+channel)*width:][:width]
			subframe.Samples[i] = int32(int8(b[width-1]))<<(8*width-8) | int32(b[width-2])<<(8*width-16) | int32(b[0])
		}
		subframe.SubHeader = choosePredictor(subframe.Samples, e.format.Bits)
	}
	e.out.Reset()
	err := e.flac.WriteFrame(&e.block)
	return bytes.Clone(e.out.Bytes()), err
}

// choosePredictor picks the fixed predictor that leaves the least, and a Rice parameter for the mean
// of what it leaves. Noise that no predictor shortens is stored as it is.
func choosePredictor(samples []int32, depth int) frame.SubHeader {
	const maxOrder = 3
	var left [maxOrder + 1]int64 // by order: the sum of the residuals' sizes
	var previous [maxOrder + 1]int64
	for i, sample := range samples {
		residual := int64(sample)
		for order := range left {
			if i >= order {
				left[order] += max(residual, -residual)
			}
			residual, previous[order] = residual-previous[order], residual
		}
	}
	if left[1] == 0 {
		return frame.SubHeader{Pred: frame.PredConstant}
	}
	order := slices.Index(left[:], slices.Min(left[:]))
	parameter := bits.Len64(uint64(left[order]) / uint64(len(samples)))
	if parameter+2 >= depth || len(samples) <= order {
		return frame.SubHeader{Pred: frame.PredVerbatim}
	}
	return frame.SubHeader{
		Pred: frame.PredFixed, Order: order, ResidualCodingMethod: frame.ResidualCodingMethodRice2,
		RiceSubframe: &frame.RiceSubframe{Partitions: []frame.RicePartition{{Param: uint(parameter)}}},
	}
}
