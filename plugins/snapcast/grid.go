package snapcast

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// tolerance is how late a read may be seen and still count as on the grid.
	tolerance = 500 * time.Microsecond

	// firstEstimateAfter reads, one of them was probably seen on time.
	firstEstimateAfter = 3
	// settledAfter that many reads on the grid, it is known to about 0.1 ms.
	settledAfter = 10

	// A busy machine also makes reads look late, but seldom by much and never
	// all of them for long. So a small shift needs more evidence than a large one.
	largeShift         = 5 * time.Millisecond
	largeShiftEvidence = 200 * time.Millisecond
	smallShiftEvidence = time.Second
	leastLateReads     = 5
)

// grid estimates when snapserver means to read, from when it was seen to. It
// keeps to the same clock as we do, so there is no drift, and a read is seen
// late or on time but never early: the earliest sighting is the best.
//
// The zero value has seen nothing.
type grid struct {
	origin pluginapi.Instant // when a read would have left the first frame as the next
	reads  int

	agreed   pluginapi.Instant // the origin when punctual was last zero
	punctual int

	late, veryLate streak
}

// streak is the latest reads, all of which were late.
type streak struct {
	reads       int
	first, last pluginapi.Instant
}

func (s *streak) add(late bool, at pluginapi.Instant) {
	switch {
	case !late:
		*s = streak{}
	case s.reads == 0:
		*s = streak{1, at, at}
	default:
		s.reads, s.last = s.reads+1, at
	}
}

func (s streak) lasted(d time.Duration) bool {
	return s.reads >= leastLateReads && s.last.Sub(s.first) >= d
}

// observe notes that a read, seen at that instant, brought the audio taken so far to that much.
func (g *grid) observe(taken time.Duration, at pluginapi.Instant) {
	origin := at.Add(-taken)
	if g.reads == 0 || origin < g.origin {
		g.origin = origin
	}
	if g.reads == 0 || g.agreed.Sub(g.origin) > tolerance {
		g.agreed, g.punctual = g.origin, 0
	}
	g.reads++

	lateness := origin.Sub(g.origin)
	if lateness <= tolerance {
		g.punctual++
	}
	g.late.add(lateness > tolerance, at)
	g.veryLate.add(lateness > largeShift, at)
}

// known reports whether origin is worth using.
func (g *grid) known() bool { return g.reads >= firstEstimateAfter }

// settled reports whether many reads agree on the origin. Those of another
// format never do, as they take bytes at another pace.
func (g *grid) settled() bool { return g.punctual >= settledAfter }

// calm reports whether further reads are unlikely to tell anything new.
func (g *grid) calm() bool { return g.settled() && g.late.reads == 0 }

// shifted reports whether snapserver has moved to a later grid, as it does
// after it stalled or found the pipe short. It never moves to an earlier one.
func (g *grid) shifted() bool {
	return g.veryLate.lasted(largeShiftEvidence) || g.late.lasted(smallShiftEvidence)
}
