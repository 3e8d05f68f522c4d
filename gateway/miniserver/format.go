package miniserver

import (
	"errors"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
)

// Format is the encoding of a stream.
type Format struct {
	Codec    string // "flac" or "pcm"; a client may list others, which cannot be sent
	Rate     int    // in Hz
	Bits     int    // 16 or 24
	Channels int    // 1 or 2
}

// String returns the format as it is written in a config file, such as flac:48000:24:2.
func (f Format) String() string { return codec.Format(f).String() }

// chunkFrames is the length of the longest chunk: 40 ms, which fits one message in any format.
func (f Format) chunkFrames() int { return f.Rate / 25 }

func (f Format) newEncoder() (*codec.Encoder, error) {
	if f.Codec != codec.FLAC && f.Codec != codec.PCM {
		return nil, errors.New("only flac and pcm can be sent")
	}
	if err := codec.Format(f).Validate(); err != nil {
		return nil, err
	}
	return codec.NewEncoder(codec.Format(f), codec.ShortestFLACBlock, f.chunkFrames())
}

// pack returns samples as the protocol's PCM. Those out of range are clipped.
func (f Format) pack(samples []int32) []byte {
	limit := int32(1) << (f.Bits - 1)
	pcm := make([]byte, 0, len(samples)*f.Bits/8)
	for _, sample := range samples {
		for shift := 0; shift < f.Bits; shift += 8 {
			pcm = append(pcm, byte(min(max(sample, -limit), limit-1)>>shift))
		}
	}
	return pcm
}
