package codec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEncodedFLACDecodesToTheSameSamples(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	signals := []func(i int) float64{
		func(int) float64 { return 0 },
		func(int) float64 { return -1 },
		func(i int) float64 { return float64(i%2*2 - 1) },
		func(i int) float64 { return math.Sin(float64(i) / 30) },
		func(i int) float64 { return math.Sin(float64(i)/3)/2 + random.Float64()/1000 },
		func(i int) float64 { return float64(1 - min(i%100, 1)) },
		func(int) float64 { return 2*random.Float64() - 1 },
	}
	for _, rate := range []int{8000, 11025, 12800, 28800, 44100, 48000, 51200, 115200, 192000} {
		for _, depth := range []int{16, 24} {
			format := Format{FLAC, rate, depth, 2}
			encoder, err := NewEncoder(format, rate/50, rate/50)
			if err != nil {
				t.Fatal(err)
			}
			decoder, err := NewDecoder(format, encoder.Header())
			if err != nil {
				t.Fatal(err)
			}
			encoder.blocks = maxFLACBlocks - 3
			for n, signal := range signals {
				var pcm []byte
				for i := range rate / 50 * 2 {
					full := float64(int(1) << (depth - 1))
					sample := int32(min(signal(i/2)*full, full-1))
					pcm = append(pcm, []byte{byte(sample), byte(sample >> 8), byte(sample >> 16)}[:depth/8]...)
				}
				chunk, err := encoder.Encode(pcm)
				if err != nil || len(chunk) > len(pcm)+32 {
					t.Fatalf("%v, signal %d: %d bytes from %d: %v", format, n, len(chunk), len(pcm), err)
				}
				got, err := decoder.Decode(chunk, [2][]float32{})
				want, _ := pcmDecoder{format}.Decode(pcm, [2][]float32{})
				if err != nil || !slices.Equal(got[0], want[0]) || !slices.Equal(got[1], want[1]) {
					t.Errorf("%v, signal %d: the samples differ: %v", format, n, err)
				}
			}
		}
	}
}
