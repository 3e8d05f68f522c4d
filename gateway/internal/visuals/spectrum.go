package visuals

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

const (
	// WindowFrames is how much audio a spectrum is made of.
	WindowFrames = 2048

	rangeDB = 60
)

// The range of a spectrum's bins, which is also what servers are asked for.
const (
	LowestHz  = 40
	HighestHz = 16000
)

// Analyzer makes spectra as a server does: on the mel scale, A-weighted, with levels from
// -60 to 0 dB spread over 0 to 1. It is not safe for concurrent use.
type Analyzer struct {
	fft          *fourier.FFT
	block        []float64
	coefficients []complex128
}

// NewAnalyzer returns an analyzer for windows of [WindowFrames].
func NewAnalyzer() *Analyzer {
	return &Analyzer{fourier.NewFFT(WindowFrames), make([]float64, WindowFrames), make([]complex128, WindowFrames/2+1)}
}

// Spectrum returns the level of the strongest frequency in each bin.
func (a *Analyzer) Spectrum(window []float32, rate, bins int) []float32 {
	for i, x := range window {
		a.block[i] = float64(x) * (1 - math.Cos(2*math.Pi*float64(i)/WindowFrames)) * 2 / WindowFrames // a full-scale sine gives 1
	}
	a.fft.Coefficients(a.coefficients, a.block)
	levels := make([]float32, bins)
	for k, c := range a.coefficients {
		hz := a.fft.Freq(k) * float64(rate)
		if hz < LowestHz || hz >= HighestHz {
			continue
		}
		bin := int(float64(bins) * (mel(hz) - mel(LowestHz)) / (mel(HighestHz) - mel(LowestHz)))
		level := 1 + 20*math.Log10(math.Hypot(real(c), imag(c))*aWeight(hz))/rangeDB
		levels[bin] = max(levels[bin], float32(min(level, 1)))
	}
	return levels
}

func mel(hz float64) float64 { return math.Log1p(hz / 700) }

// aWeight is the gain of IEC 61672's A-weighting, which is 1 at 1 kHz.
func aWeight(hz float64) float64 {
	square := hz * hz
	pole := func(at float64) float64 { return square + at*at }
	return 1.2589 * 12194 * 12194 * square * square / (pole(20.6) * math.Sqrt(pole(107.7)*pole(737.9)) * pole(12194))
}
