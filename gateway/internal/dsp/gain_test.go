package dsp

import (
	"slices"
	"testing"
)

func TestVolumeFollowsTheProtocolsCurve(t *testing.T) {
	for level, want := range map[int]float64{-5: 0, 0: 0, 25: 0.125, 100: 1, 140: 1} {
		if got := VolumeGain(level); got != want {
			t.Errorf("volume %d: got %g, want %g", level, got, want)
		}
	}
}

func TestMixAddsWithRampsThatJoin(t *testing.T) {
	dst, src := slices.Repeat([]float32{1}, 8), []float32{8, 8, 8, 8}
	Mix(dst, src, 0, 0.5)
	Mix(dst[4:], src[:2], 0.5, 1)
	Mix(dst[6:], src[:1], 1, 1)
	Mix(dst[7:], nil, 1, 0)
	if want := []float32{1, 2, 3, 4, 5, 7, 9, 1}; !slices.Equal(dst, want) {
		t.Errorf("got %v, want %v", dst, want)
	}
}

func BenchmarkMix(b *testing.B) {
	p := planes(1920)
	for b.Loop() {
		Mix(p[0], p[1], 0.5, 0.5)
	}
	reportLoad(b)
}
