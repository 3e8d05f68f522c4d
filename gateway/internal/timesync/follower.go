package timesync

import "math"

// The filter expects clocks that drift steadily. It takes minutes to get over
// a suspend, or over NTP starting to slew one of the clocks. So a sample that
// its own round trip cannot explain is a surprise, and a filter that keeps being
// surprised is replaced.
const (
	// surpriseMargin is the least that counts as unexplained.
	surpriseMargin = 50
	// surprisesToRestart is how many in a row, all on one side, replace the filter.
	surprisesToRestart = 3
	// leaningToRestart is the same for misses that could each be chance.
	leaningToRestart = 10
	// stepMargin is how far outside a sample's bounds the estimate must lie for
	// that one sample to replace the filter.
	stepMargin = 2000
	// maxDrift is beyond any clock that NTP steers. A young filter takes a step
	// for such a drift.
	maxDrift = 0.1
)

// follower is a filter that starts afresh when a clock steps or changes speed.
type follower struct {
	filter    Filter
	born      int64 // the time of the filter's first sample
	floor     int64 // the least MaxError since then
	surprises streak
	leaning   streak
}

func (f *follower) add(s Sample) {
	if f.filter.count == 0 {
		f.restart(s)
		return
	}
	f.floor = min(f.floor, s.MaxError)
	expected := f.filter.predict(s.At)
	residual := float64(s.Offset) - expected.offset
	doubt := 2 * math.Sqrt(max(expected.pOO, 0))
	if f.filter.count == 1 {
		doubt += 1e-3 * float64(s.At-f.born) // one sample says nothing of drift
	}
	if math.Abs(residual) > float64(s.MaxError)+doubt+stepMargin {
		f.restart(s)
		return
	}

	f.filter.Update(s)
	if f.filter.useDrift && math.Abs(f.filter.drift) > maxDrift {
		f.restart(s)
		return
	}

	// What every round trip takes shifts all samples alike. Only the rest of
	// this one's can have moved it away from the others.
	explained := float64(s.MaxError-f.floor+f.floor/4) + doubt + surpriseMargin
	f.surprises.note(s, residual, explained)
	f.leaning.note(s, residual, float64(f.floor/16)+surpriseMargin)
	if len(f.surprises.samples) == surprisesToRestart {
		f.restart(f.surprises.samples...)
	} else if len(f.leaning.samples) == leaningToRestart {
		f.restart(f.leaning.samples...)
	}
}

func (f *follower) restart(samples ...Sample) {
	*f = follower{born: samples[0].At, floor: samples[0].MaxError}
	for _, s := range samples {
		f.filter.Update(s)
	}
}

// streak is the latest samples, as far back as all missed on the same side.
type streak struct {
	samples []Sample
	ahead   bool
}

func (r *streak) note(s Sample, residual, tolerance float64) {
	missed, ahead := math.Abs(residual) > tolerance, residual > 0
	if !missed || ahead != r.ahead {
		r.samples = r.samples[:0]
	}
	if missed {
		r.samples, r.ahead = append(r.samples, s), ahead
	}
}
