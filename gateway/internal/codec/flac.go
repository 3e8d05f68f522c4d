package codec

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/mewkiz/flac/frame"
	"github.com/mewkiz/flac/meta"
)

const (
	flacMarker      = "fLaC"
	streamInfoBytes = 34
	// flacBitsPerSample is what a frame may spend on a sample. One that is not
	// compressed at all spends 25.
	flacBitsPerSample = 64
)

// flacDecoder reads whole frames, one or many to a chunk.
//
// At 24 and 176.4 kHz mewkiz/flac writes a line to the standard logger for every
// frame. That logger is the program's to set: cmd/sendspin-gw discards it.
type flacDecoder struct {
	format Format // Bits is for frames that leave their depth to STREAMINFO
}

func newFLAC(format Format, header []byte) (Decoder, error) {
	// Frames describe themselves well enough to do without a header.
	if len(header) > 0 {
		info, err := parseStreamInfo(header)
		if err != nil {
			return nil, fmt.Errorf("the FLAC header is damaged: %w", err)
		}
		if int(info.SampleRate) != format.Rate || int(info.NChannels) != format.Channels || info.BitsPerSample > 24 {
			return nil, fmt.Errorf("the stream is announced as %s, but its header says %s", format,
				Format{FLAC, int(info.SampleRate), int(info.BitsPerSample), int(info.NChannels)})
		}
		format.Bits = int(info.BitsPerSample)
	}
	return &flacDecoder{format: format}, nil
}

// parseStreamInfo takes the bare block too, and ignores what follows it.
func parseStreamInfo(header []byte) (*meta.StreamInfo, error) {
	block, marked := bytes.CutPrefix(header, []byte(flacMarker))
	if !marked && len(header) == streamInfoBytes {
		block = append([]byte{byte(meta.TypeStreamInfo), 0, 0, streamInfoBytes}, header...)
	}
	// Another kind of block could ask for any amount of memory.
	parsed, err := meta.New(bytes.NewReader(block))
	if err != nil || parsed.Type != meta.TypeStreamInfo {
		return nil, errors.New("it does not begin with STREAMINFO")
	}
	if err := parsed.Parse(); err != nil {
		return nil, err
	}
	return parsed.Body.(*meta.StreamInfo), nil
}

func (d *flacDecoder) Decode(chunk []byte, dst [2][]float32) ([2][]float32, error) {
	if len(chunk) == 0 {
		return dst, errEmpty
	}
	if len(chunk) > d.format.Rate*d.format.Channels*flacBitsPerSample/8 {
		return dst, errTooLong
	}
	out, source := dst, &cursor{data: chunk}
	for source.at < len(chunk) {
		f, err := d.parse(source, d.format.Rate-(len(out[0])-len(dst[0])))
		if err != nil {
			return dst, fmt.Errorf("FLAC frame: %w", err)
		}

		var left, right []float32
		out, left, right = extend(out, int(f.BlockSize))
		step := stepOf(int(f.BitsPerSample))
		scale(left, f.Subframes[0].Samples, step)
		scale(right, f.Subframes[len(f.Subframes)-1].Samples, step)
	}
	return out, nil
}

// parse decodes the next frame, if it has no more than room samples
// to a channel. The library compares a frame with nothing, and allocates
// whatever its header asks for, so the header is checked first.
func (d *flacDecoder) parse(source *cursor, room int) (*frame.Frame, error) {
	f, err := frame.New(source)
	if err != nil {
		return nil, err
	}
	f.BitsPerSample = cmp.Or(f.BitsPerSample, uint8(d.format.Bits))
	rate := cmp.Or(int(f.SampleRate), d.format.Rate)
	switch {
	case rate != d.format.Rate || f.Channels.Count() != d.format.Channels || int(f.BitsPerSample) != d.format.Bits:
		return nil, fmt.Errorf("it is %s in a stream of %s", Format{FLAC, rate, int(f.BitsPerSample), f.Channels.Count()}, d.format)
	case f.BlockSize == 0: // 65536, which is not allowed
		return nil, errors.New("its block size is invalid")
	case int(f.BlockSize) > room:
		return nil, errTooLong
	}
	return f, f.Parse()
}

func scale(plane []float32, samples []int32, step float32) {
	for i, sample := range samples[:len(plane)] {
		plane[i] = float32(sample) * step
	}
}
