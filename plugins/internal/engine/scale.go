package engine

import (
	"math"
	"sort"

	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
)

const (
	// decibelsPerDecade is the protocol's curve, gain = (level/100)^1.5.
	decibelsPerDecade = 20 * 1.5

	// leastDecibelRange is the least that a control must span to be believed.
	// Some USB cards state their range in the wrong unit, as a fraction of a dB.
	leastDecibelRange = 6

	// decibelSlack absorbs ALSA's rounding to hundredths.
	decibelSlack = 0.01
)

// scale converts between levels and the steps of one control.
type scale struct {
	min, max int64
	decibels func(step int64) float64 // nil if the control does not tell
	top      float64                  // the gain at level 100
}

func scaleOf(control asound.Control) scale {
	return newScale(control.Min, control.Max, control.Decibels)
}

// newScale puts level 100 at 0 dB if the control goes both below and above it,
// since digital gain above that clips.
func newScale(lowest, highest int64, decibels func(int64) (float64, bool)) scale {
	s := scale{min: lowest, max: highest}
	bottom, _ := decibels(lowest)
	top, known := decibels(highest)
	if !known || top-bottom < leastDecibelRange {
		return s
	}
	if s.top = top; top > 0 && bottom <= -leastDecibelRange {
		s.top = 0
	}
	s.decibels = func(step int64) float64 {
		gain, _ := decibels(step)
		return gain
	}
	return s
}

// setting returns the highest step that is no louder than the level.
func (s scale) setting(level int) asound.Setting {
	fraction := float64(level) / 100
	switch {
	case level <= 0:
		return asound.Setting{Step: s.min, Muted: true}
	case s.decibels == nil:
		return asound.Setting{Step: s.min + int64(math.Round(fraction*float64(s.max-s.min)))}
	}
	wanted := s.top + decibelsPerDecade*math.Log10(fraction) + decibelSlack
	steps := sort.Search(int(min(s.max-s.min, math.MaxInt32)), func(i int) bool { return s.decibels(s.min+int64(i)+1) > wanted })
	return asound.Setting{Step: s.min + int64(steps)}
}

// level returns the nearest level; a muted control is at zero.
func (s scale) level(setting asound.Setting) int {
	fraction := float64(setting.Step-s.min) / float64(s.max-s.min)
	if s.decibels != nil {
		fraction = math.Pow(10, (s.decibels(setting.Step)-s.top)/decibelsPerDecade)
	}
	if setting.Muted {
		return 0
	}
	return int(math.Round(100 * min(fraction, 1)))
}
