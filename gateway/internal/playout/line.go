package playout

import (
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

const (
	// lineMarks is the window of the fit, about half a minute: long enough to
	// see through a coarse card, short enough to follow a crystal as it warms.
	lineMarks = 400
	// recentMarks are the jury that decides whether the device's timing changed.
	recentMarks = 12

	// Skews are the device's frame time over the nominal one, less 1.
	usualSkew = 80e-6
	maxSkew   = 4000e-6

	// markNoise is the scatter of a perfect device's marks, in seconds.
	markNoise = 25e-6
)

// line maps a device's frames to the times they are heard.
//
// Marks are late by a random amount, up to a whole step of a coarse card, and
// next to never early. So the truth is not their average but the line that
// touches them from below.
type line struct {
	rate  float64
	marks []Mark

	// The fit: origin is heard at originAt, and each frame lasts (1+skew)/rate.
	origin   int64
	originAt clock.Local
	skew     float64

	expected float64 // the skew to assume until the marks show another

	points []point
	sorted []float64
}

// point is a mark in seconds: x from the origin, y later than the present fit.
type point struct{ x, y float64 }

// restart forgets the marks but not the skew, which outlasts an underrun.
func (l *line) restart(rate int) {
	if !l.young() {
		l.expected = l.skew
	}
	l.rate, l.marks, l.skew = float64(rate), l.marks[:0], l.expected
}

// young tells whether the fit rests on so few marks that it still moves.
func (l *line) young() bool { return len(l.marks) < 5*recentMarks }

func (l *line) known() bool { return len(l.marks) > 0 }

func (l *line) frameSeconds() float64 { return (1 + l.skew) / l.rate }

func (l *line) timeOf(frame int64) clock.Local {
	return l.originAt.Add(seconds(float64(frame-l.origin) * l.frameSeconds()))
}

func (l *line) frameAt(t clock.Local) int64 {
	return l.origin + int64(math.Ceil(t.Sub(l.originAt).Seconds()/l.frameSeconds()))
}

func seconds(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }

// add takes in marks and fits the line again.
func (l *line) add(marks []Mark) {
	if len(marks) == 0 {
		return
	}
	newest := marks[len(marks)-1]
	if !l.known() {
		l.origin, l.originAt = newest.Frame, newest.At
	}
	l.origin, l.originAt = newest.Frame, l.timeOf(newest.Frame)
	l.marks = append(l.marks, marks...)
	l.keep(lineMarks)

	l.points = l.points[:0]
	for _, mark := range l.marks {
		l.points = append(l.points, point{float64(mark.Frame-l.origin) / l.rate, mark.At.Sub(l.timeOf(mark.Frame)).Seconds()})
	}
	points := l.points
	if l.timingChanged(points) {
		points = points[len(points)-recentMarks:]
		l.keep(recentMarks)
		l.expected = l.skew
	}
	offset, slope := envelope(l.withoutEarly(points), l.expected-l.skew, -maxSkew-l.skew, maxSkew-l.skew)
	l.originAt, l.skew = l.originAt.Add(seconds(offset)), l.skew+slope
}

func (l *line) keep(count int) { l.marks = slices.Delete(l.marks, 0, max(0, len(l.marks)-count)) }

// lateness returns how late a tenth of the points are at most, and how much
// later half of them are.
func (l *line) lateness(points []point) (low, spread float64) {
	l.sorted = l.sorted[:0]
	for _, p := range points {
		l.sorted = append(l.sorted, p.y)
	}
	slices.Sort(l.sorted)
	low = l.sorted[min((len(points)+9)/10, len(points)-1)]
	return low, max(0, l.sorted[len(points)/2]-low)
}

// timingChanged tells whether the recent marks have left the line together, as
// when the clock is slewed or the device's latency steps.
func (l *line) timingChanged(points []point) bool {
	if len(points) < 3*recentMarks {
		return false
	}
	_, spread := l.lateness(points[:len(points)-recentMarks])
	early, late := 0, 0
	for _, p := range points[len(points)-recentMarks:] {
		if p.y < -markNoise-spread {
			early++
		} else if p.y > markNoise+2.2*spread {
			late++
		}
	}
	return early >= recentMarks/3 || late == recentMarks
}

// withoutEarly drops the rare mark that is early, because its plugin was
// interrupted between reading the clock and the position. One would drag the
// whole line down.
func (l *line) withoutEarly(points []point) []point {
	if len(points) < 5 {
		return points
	}
	low, spread := l.lateness(points)
	limit := low - markNoise - spread*(0.5+recentMarks/float64(len(points)))
	return slices.DeleteFunc(points, func(p point) bool { return p.y < limit })
}

// envelope returns the likeliest line under the points, given that lateness is
// exponential and that slopes far from the expected one are unusual. With few
// points it keeps to that slope; with many it is the line closest to them all.
// It overwrites the points.
func envelope(points []point, expected, lowest, highest float64) (offset, slope float64) {
	var mean point
	for _, p := range points {
		mean.x += p.x / float64(len(points))
		mean.y += p.y / float64(len(points))
	}
	count, hull := len(points), lowerHull(points)
	touch := func(slope float64) (x, offset float64) {
		offset = math.Inf(1)
		for _, p := range hull {
			if y := p.y - slope*p.x; y < offset {
				x, offset = p.x, y
			}
		}
		return x, offset
	}
	// The cost is N·log(mean lateness) + (slope − expected)²/2σ²; bisect on its derivative.
	for range 24 {
		slope = (lowest + highest) / 2
		x, offset := touch(slope)
		late := mean.y - slope*mean.x - offset + markNoise/5
		if float64(max(count-3, 0))*(x-mean.x)/late+(slope-expected)/(usualSkew*usualSkew) > 0 {
			highest = slope
		} else {
			lowest = slope
		}
	}
	_, offset = touch(slope)
	return offset, slope
}

// lowerHull returns the few points that a line from below can touch, in the
// same memory. The points are in order of x.
func lowerHull(points []point) []point {
	hull := points[:0]
	for _, p := range points {
		for n := len(hull); n >= 2; n-- {
			if a, b := hull[n-2], hull[n-1]; (b.x-a.x)*(p.y-a.y) > (b.y-a.y)*(p.x-a.x) {
				break
			}
			hull = hull[:n-1]
		}
		hull = append(hull, p)
	}
	return hull
}
