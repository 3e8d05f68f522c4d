package dsp

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// quantized returns what a mono device would get, in its own steps.
func quantized(q *Quantizer, sample pluginapi.SampleFormat, src []float32, dither bool) (values []float64) {
	pcm := make([]byte, len(src)*sample.Bytes())
	q.Put(pcm, pluginapi.Format{Channels: 1, Sample: sample}, 0, src, dither)
	for b := range slices.Chunk(pcm, sample.Bytes()) {
		word := binary.LittleEndian.Uint32(append(make([]byte, 4-len(b), 4), b...))
		if sample == pluginapi.Float {
			values = append(values, float64(math.Float32frombits(word)))
		} else {
			values = append(values, float64(int32(word)>>(32-8*len(b))))
		}
	}
	return values
}

func fullScales() map[pluginapi.SampleFormat]float64 {
	return map[pluginapi.SampleFormat]float64{
		pluginapi.S16: 1 << 15, pluginapi.S24: 1 << 23, pluginapi.S24Packed: 1 << 23, pluginapi.S32: 1 << 31, pluginapi.Float: 1,
	}
}

func TestSamplesThatFitArriveExactly(t *testing.T) {
	for sample, full := range fullScales() {
		bits := 24
		if sample == pluginapi.S16 {
			bits = 16
		}
		var src []float32
		for v, top := -1<<(bits-1), 1<<(bits-1); v < top; v += (2*top - 1) / 255 {
			src = append(src, float32(v)/float32(top))
		}
		for i, got := range quantized(&Quantizer{}, sample, src, false) {
			if want := float64(src[i]) * full; got != want {
				t.Fatalf("%s: got %g, want %g", sample, got, want)
			}
		}
	}
}

func TestOverloadSaturatesAndNaNAndSilenceAreSilent(t *testing.T) {
	inf := float32(math.Inf(1))
	for sample, full := range fullScales() {
		top := max(full-1, 1)
		for _, dither := range []bool{false, true} {
			got := quantized(&Quantizer{}, sample, slices.Repeat([]float32{1.001, inf, -1.001, -1e30, inf - inf, 0}, 50), dither)
			if want := slices.Repeat([]float64{top, top, -full, -full, 0, 0}, 50); !slices.Equal(got, want) {
				t.Errorf("%s, dither %t: got %v", sample, dither, got[:6])
			}
		}
	}
}

func TestPutTouchesOnlyItsChannel(t *testing.T) {
	for sample, want := range map[pluginapi.SampleFormat]string{
		pluginapi.S16: "\x00\xc0", pluginapi.S24: "\x00\x00\xc0\xff", pluginapi.S24Packed: "\x00\x00\xc0",
		pluginapi.S32: "\x00\x00\x00\xc0", pluginapi.Float: "\x00\x00\x00\xbf",
	} {
		other := bytes.Repeat([]byte{'x'}, sample.Bytes())
		got := bytes.Repeat(other, 6)
		new(Quantizer).Put(got, pluginapi.Format{Channels: 3, Sample: sample}, 1, []float32{-0.5, -0.5}, false)
		if !bytes.Equal(got, bytes.Repeat(slices.Concat(other, []byte(want), other), 2)) {
			t.Errorf("%s: got %q", sample, got)
		}
	}
}

// Triangular dither leaves an error with no bias and a power of a quarter step
// squared, whatever the signal. Neither holds for plain rounding or flat dither.
func TestDitherMakesTheErrorWhiteAndIndependentOfTheSignal(t *testing.T) {
	const count = 20000
	var q Quantizer
	for _, sample := range []pluginapi.SampleFormat{pluginapi.S16, pluginapi.S24, pluginapi.S24Packed} {
		for _, level := range []float64{0.25, 0.5, -7, 100.75} {
			src := slices.Repeat([]float32{float32(level / fullScales()[sample])}, count)
			left, right := quantized(&q, sample, src, true), quantized(&q, sample, src, true)
			var bias, power, withNext, withRight float64
			for i := range count - 1 {
				e := (left[i] - level) / count
				bias, power = bias+e, power+e*(left[i]-level)
				withNext, withRight = withNext+e*(left[i+1]-level), withRight+e*(right[i]-level)
			}
			if max(math.Abs(bias), math.Abs(power-0.25), math.Abs(withNext), math.Abs(withRight)) > 0.015 {
				t.Errorf("%s at %g: bias %.3f, power %.3f, correlations %.3f and %.3f", sample, level, bias, power, withNext, withRight)
			}
		}
	}
}

func BenchmarkPut(b *testing.B) {
	src, dst := randomPlanes(rand.New(rand.NewPCG(1, 2)), 960), make([]byte, 960*8)
	for sample := pluginapi.S16; sample <= pluginapi.Float; sample++ {
		b.Run(sample.String(), func(b *testing.B) {
			var q Quantizer
			for b.Loop() {
				for c, plane := range src {
					q.Put(dst, pluginapi.Format{Channels: 2, Sample: sample}, c, plane, true)
				}
			}
			reportLoad(b)
		})
	}
}
