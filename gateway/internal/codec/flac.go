package codec

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/mewkiz/flac/frame"
)

type flacDecoder struct {
	format Format
	source bytes.Reader
}

func newFLAC(format Format, header []byte) (Decoder, error) { return &flacDecoder{format: format}, nil }

func (d *flacDecoder) Decode(chunk []byte, dst [2][]float32) ([2][]float32, error) {
	d.source.Reset(chunk)
	out := dst
	for d.source.Len() > 0 {
		f, err := frame.New(&d.source)
		if err != nil {
			return dst, fmt.Errorf("damaged FLAC frame: %w", err)
		}
		f.BitsPerSample = cmp.Or(f.BitsPerSample, uint8(d.format.Bits))
		if err := f.Parse(); err != nil {
			return dst, fmt.Errorf("damaged FLAC frame: %w", err)
		}
		var left, right []float32
		out, left, right = extend(out, int(f.BlockSize))
		step := stepOf(int(f.BitsPerSample))
		for i := range left {
			left[i] = float32(f.Subframes[0].Samples[i]) * step
			right[i] = float32(f.Subframes[len(f.Subframes)-1].Samples[i]) * step
		}
	}
	return out, nil
}
