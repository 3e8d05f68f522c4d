package playout

import (
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// fadeTime is the length of every fade: too short to cost a note, long enough
// not to click.
const fadeTime = 4 * time.Millisecond

// fadeCurve maps a fade's progress, from 0 to 1, to a gain without corners.
func fadeCurve(x float64) float32 { return float32(x * x * (3 - 2*x)) }

// planes is stereo audio: left and right, of one length.
type planes [2][]float32

func (p planes) frames() int { return len(p[0]) }

func (p planes) slice(from, to int) planes { return planes{p[0][from:to], p[1][from:to]} }

func (p planes) clear() {
	clear(p[0])
	clear(p[1])
}

func (p planes) scale(frame int, gain float32) {
	p[0][frame] *= gain
	p[1][frame] *= gain
}

// resize returns planes of that length with any content, in the same memory if it fits.
func (p planes) resize(frames int) planes {
	if cap(p[0]) < frames {
		return planes{make([]float32, frames, frames*5/4), make([]float32, frames, frames*5/4)}
	}
	return p.slice(0, frames)
}

// piece is a decoded chunk.
type piece struct {
	at     clock.Server
	first  int64 // the number of its first frame in the run
	audio  planes
	bits   int
	shared bool // its audio is other sources' too
}

// run is decoded audio at one rate with no gap in it. It has at least one piece.
type run struct {
	rate   int
	pieces []piece

	next    *run // takes over without a gap, at another rate
	follows bool // is some run's next

	cancelled bool // is no longer part of the stream

	// When its end is cancelled, heir carries on with the frames before keptUntil.
	heir      *run
	keptUntil int64
}

func (r *run) last() *piece { return &r.pieces[len(r.pieces)-1] }

// end returns the number of the frame after the last.
func (r *run) end() int64 { return r.last().first + int64(r.last().audio.frames()) }

func (r *run) fadeFrames() float64 { return fadeTime.Seconds() * float64(r.rate) }

func (r *run) beginsAt() float64 { return float64(r.pieces[0].at) }

func (r *run) endsAt() float64 {
	return float64(r.last().at) + float64(r.last().audio.frames())*1e6/float64(r.rate)
}

// positionAt returns the place in the run that is due at a server time.
func (r *run) positionAt(micros float64) (place position, bits int) {
	p := &r.pieces[0]
	for i := 1; i < len(r.pieces) && float64(r.pieces[i].at) <= micros; i++ {
		p = &r.pieces[i]
	}
	// The bound keeps a clock that has leapt by years from overflowing.
	frames := min(max((micros-float64(p.at))*float64(r.rate)/1e6, -1e15), 1e15)
	return position{frame: p.first}.plus(frames), p.bits
}

// cancelFrom takes the run out of the stream, and returns one of its pieces
// before a time, or nil. The run itself stays whole, for a voice that is already
// past the cut to fade out on.
func (r *run) cancelFrom(at clock.Server) (heir *run) {
	r.cancelled = true
	if kept := slices.IndexFunc(r.pieces, func(p piece) bool { return p.at >= at }); kept > 0 {
		r.heir = &run{rate: r.rate, pieces: slices.Clone(r.pieces[:kept]), follows: r.follows}
		r.keptUntil = r.heir.end()
	}
	return r.heir
}

// cutAt shortens the last piece to end at a later chunk's time, and returns by how much.
func (r *run) cutAt(at clock.Server) time.Duration {
	last := r.last()
	frames := last.audio.frames()
	keep := min(max(1, int(math.Round(float64(at-last.at)*float64(r.rate)/1e6))), frames)
	last.audio = planes{slices.Clone(last.audio[0][:keep]), slices.Clone(last.audio[1][:keep])}
	return seconds(float64(frames-keep) / float64(r.rate))
}

// read fills dst from a frame on. A run that nothing follows fades out at its
// end and is silent beyond. Where another rate adjoins, the run is continued by
// its own mirror image, so that the resampler sees no edge.
func (r *run) read(dst planes, from int64) {
	dst.clear()
	to := from + int64(dst.frames())
	for i := range r.pieces {
		p := &r.pieces[i]
		if low, high := max(from, p.first), min(to, p.first+int64(p.audio.frames())); low < high {
			for c := range dst {
				copy(dst[c][low-from:], p.audio[c][low-p.first:high-p.first])
			}
		}
	}
	if r.follows && from < 0 && to > 0 {
		mirror(dst, int(-from), -1)
	}
	end := r.end()
	if r.next == nil {
		length := r.fadeFrames()
		for frame := max(from, end-int64(length)); frame < min(to, end); frame++ {
			dst.scale(int(frame-from), fadeCurve(float64(end-frame)/length))
		}
	} else if from < end && end < to {
		mirror(dst, int(end-1-from), 1)
	}
}

// mirror overwrites the frames on one side of a pivot with those on the other,
// turned about its value, which continues both level and slope.
func mirror(audio planes, pivot, direction int) {
	for _, plane := range audio {
		for i := pivot + direction; i >= 0 && i < len(plane); i += direction {
			plane[i] = 2*plane[pivot] - plane[min(max(2*pivot-i, 0), len(plane)-1)]
		}
	}
}

// position is a place in a run. Frame and fraction are apart so that it stays
// exact after months.
type position struct {
	frame    int64
	fraction float64 // from 0 up to 1
}

func (p position) plus(frames float64) position {
	whole := math.Floor(p.fraction + frames)
	return position{p.frame + int64(whole), p.fraction + frames - whole}
}

func (p position) minus(other position) float64 {
	return float64(p.frame-other.frame) + p.fraction - other.fraction
}

func (p position) rounded() position { return position{frame: p.plus(0.5).frame} }
