package demo

import (
	"io"
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/miniserver"
)

const (
	tuneRate   = 48000
	stepFrames = tuneRate / 4 // a quaver at 120 beats a minute
	// tuneLength is once through, and time for the last chord to ring.
	tuneLength = 12 * time.Second

	attackFrames  = tuneRate / 200
	fadeOutFrames = tuneRate / 2
)

// bar is eight steps of music, in MIDI note numbers; 0 is a rest.
type bar struct {
	bass   int
	chord  [3]int
	melody [8]int
}

func score() []bar {
	return []bar{
		{48, [3]int{60, 64, 67}, [8]int{76, 0, 79, 0, 84, 0, 83, 79}},
		{45, [3]int{57, 60, 64}, [8]int{81, 0, 0, 76, 72, 0, 76, 0}},
		{41, [3]int{57, 60, 65}, [8]int{77, 0, 81, 0, 84, 81, 77, 0}},
		{43, [3]int{55, 59, 62}, [8]int{79, 0, 77, 76, 74, 0, 71, 0}},
		{48, [3]int{55, 60, 64}, [8]int{72}},
		{},
	}
}

// partial is a decaying sine. Turning a phasor costs a small board far less than math.Sin.
type partial struct {
	phasor, turn complex128
	left, right  float64
	age          int // in frames
}

// musicBox plays the score over and over.
type musicBox struct {
	step    int
	ringing []partial
	mix     [2 * stepFrames]float64
}

// newTune returns a music box's tune that lasts for length and ends in a fade.
func newTune(length time.Duration) source {
	const bits = 24
	box, samples := new(musicBox), make([]int32, 2*stepFrames)
	left := framesIn(length, tuneRate)
	fade := float64(min(fadeOutFrames, left/4+1))
	return source{miniserver.Format{Codec: "flac", Rate: tuneRate, Bits: bits, Channels: 2}, func() ([]int32, error) {
		if left <= 0 {
			return nil, io.EOF
		}
		box.playStep()
		block := samples[:2*min(left, stepFrames)]
		for i := range block {
			gain := min(1, float64(left-1-int64(i/2))/fade)
			block[i] = int32(math.Round(box.mix[i] * gain * (1 << (bits - 1))))
		}
		left -= stepFrames
		return block, nil
	}}
}

func (m *musicBox) playStep() {
	bars := score()
	now, beat := bars[m.step/8%len(bars)], m.step%8
	if beat == 0 {
		m.strike(now.bass, 0.16, 0.9, 0.5)
	}
	if m.step++; beat < 7 {
		rung := []int{0, 1, 2, 1}[beat%4]
		m.strike(now.chord[rung], 0.08, 0.45, 0.25+0.25*float64(rung))
	}
	m.strike(now.melody[beat], 0.18, 0.55, 0.55)

	clear(m.mix[:])
	for n, p := range m.ringing {
		for i := range stepFrames {
			value := imag(p.phasor)
			if p.age < attackFrames {
				value *= float64(p.age) / attackFrames
				p.age++
			}
			m.mix[2*i] += value * p.left
			m.mix[2*i+1] += value * p.right
			p.phasor *= p.turn
		}
		m.ringing[n] = p
	}
	const inaudible = 1e-4
	m.ringing = slices.DeleteFunc(m.ringing, func(p partial) bool { return cmplx.Abs(p.phasor) < inaudible })
}

// strike starts a note that falls to 1/e in decay seconds. pan runs from 0 (left) to 1.
func (m *musicBox) strike(note int, level, decay, pan float64) {
	if note == 0 {
		return
	}
	hz := 440 * math.Exp2(float64(note-69)/12)
	right, left := math.Sincos(pan * math.Pi / 2)
	for harmonic := 1.0; harmonic <= 3; harmonic++ { // higher ones are softer and die sooner
		m.ringing = append(m.ringing, partial{
			phasor: complex(level/(harmonic*harmonic), 0),
			turn:   cmplx.Exp(complex(-harmonic/decay, 2*math.Pi*hz*harmonic) / tuneRate),
			left:   left, right: right,
		})
	}
}
