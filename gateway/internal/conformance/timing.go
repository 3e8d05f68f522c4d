package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clockfit"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// slowReport is the protocol's 500 ms, plus half for a busy machine.
	slowReport = 750 * time.Millisecond

	// maxMarksInReport is the gateway's limit.
	maxMarksInReport = 1024

	// Measuring a clock needs at least this many marks, over at least this long.
	minMarks    = 5
	minMarkSpan = 2 * time.Second

	// backwardSlack allows for marks that are late by different amounts.
	backwardSlack = 50 * time.Millisecond
)

// checkReport returns an error if a report is invalid, or contradicts the
// previous one, which may be nil.
func checkReport(before, r *pluginpb.PlayResponse) error {
	switch {
	case r.GetEpoch() < max(before.GetEpoch(), 1):
		return fmt.Errorf("it reports epoch %d where at least %d was due", r.GetEpoch(), max(before.GetEpoch(), 1))
	case r.GetNextFrame() < 0 || r.GetEpoch() == before.GetEpoch() && r.GetNextFrame() < before.GetNextFrame():
		return fmt.Errorf("its next frame went back from %d to %d", before.GetNextFrame(), r.GetNextFrame())
	case len(r.GetMarks()) > maxMarksInReport:
		return fmt.Errorf("one report has %d marks, where the limit is %d", len(r.GetMarks()), maxMarksInReport)
	}
	return nil
}

// checkOrder returns an error if epochs, frames or marks ever go backwards.
func checkOrder(reports []report) error {
	if len(reports) > maxReports {
		return errors.New("it floods the gateway with reports")
	}
	var before *pluginpb.PlayResponse
	var last *pluginpb.Mark
	for _, r := range reports {
		if err := checkReport(before, r.message); err != nil {
			return err
		} else if r.message.GetEpoch() != before.GetEpoch() {
			last = nil
		}
		for _, mark := range r.message.GetMarks() {
			if mark.GetFrame() < last.GetFrame() {
				return fmt.Errorf("its marks went back from frame %d to %d", last.GetFrame(), mark.GetFrame())
			} else if back := time.Duration(last.GetTimeNs() - mark.GetTimeNs()); last != nil && back > backwardSlack {
				return fmt.Errorf("frame %d is marked %v before frame %d", mark.GetFrame(), round(back), last.GetFrame())
			}
			last = mark
		}
		before = r.message
	}
	return nil
}

func lastEpoch(reports []report) []report {
	epoch := reports[len(reports)-1].message.GetEpoch()
	return reports[slices.IndexFunc(reports, func(r report) bool { return r.message.GetEpoch() == epoch }):]
}

func marksOf(reports []report) []*pluginpb.Mark {
	var marks []*pluginpb.Mark
	for _, r := range reports {
		marks = append(marks, r.message.GetMarks()...)
	}
	return marks
}

// judgeProgress checks that an epoch's reports and marks came often enough.
func judgeProgress(epoch []report) Result {
	var slow []time.Duration
	var first, last report // with marks
	for i, r := range epoch {
		if wait := r.at.Sub(epoch[max(i-1, 0)].at); wait > slowReport {
			slow = append(slow, wait)
		}
		if len(r.message.GetMarks()) > 0 {
			first, last = cmp.Or(first, r), r
		}
	}
	marks := marksOf(epoch)
	switch {
	case len(slow) > 1: // one may be caused by a stall of this process
		return fail(progress, "Report progress at least every 500 ms.", "reports came up to %v apart", round(slices.Max(slow)))
	case len(marks) < minMarks || last.at.Sub(first.at) < minMarkSpan || marks[0].GetFrame() == marks[len(marks)-1].GetFrame():
		return fail(progress, "Say when frames are heard or captured, from the start and for as long as the device runs: give each position its time.",
			"it gave %d marks over %v, which is too little to follow its clock", len(marks), round(last.at.Sub(first.at)))
	}
	result := pass(progress, "%d marks in %d reports, all in order", len(marks), len(epoch))
	if lost := last.message.GetEpoch() - 1; lost > 0 {
		result.Detail += fmt.Sprintf("; before them it lost its place, and began epoch %d", lost+1)
	}
	return result
}

const (
	// maxRateError is far more than any crystal's error, and half of what the gateway can follow.
	maxRateError = 2000e-6

	// maxJitter bounds how late the median mark may be.
	maxJitter = 40 * time.Millisecond

	// maxMarkDistance is more than any latency, and far less than the offset of a wrong clock.
	maxMarkDistance = 30 * time.Second

	// The time from a report until its next_frame is heard may be negative by
	// pastSlack, and may exceed the offered buffer and latency by delaySlack.
	pastSlack  = 20 * time.Millisecond
	delaySlack = 150 * time.Millisecond
)

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

func seconds(s float64) time.Duration { return round(time.Duration(s * float64(time.Second))) }

// judgeClock compares an epoch's marks with the local clock. It also returns the usual time from a
// report to the mark of its next frame. The epoch must have passed judgeProgress.
func judgeClock(epoch []report, format pluginapi.Format) (Result, time.Duration) {
	origin, rate := epoch[0].at, float64(format.Rate)
	base := marksOf(epoch)[0].GetFrame()
	var points []clockfit.Point
	for _, r := range epoch {
		for _, mark := range r.message.GetMarks() {
			at := pluginapi.Instant(mark.GetTimeNs())
			if at < r.at.Add(-maxMarkDistance) || at > r.at.Add(maxMarkDistance) {
				return fail(realTime, "Take times from CLOCK_MONOTONIC, in nanoseconds: pluginapi.Now in Go, time.monotonic in Python.",
					"a mark has the time %d when the clock reads %d", at, r.at), 0
			}
			points = append(points, clockfit.Point{X: float64(mark.GetFrame()-base) / rate, Y: at.Sub(origin).Seconds()})
		}
	}
	device := clockfit.LineUnder(points)
	var lateness, delays []float64
	for _, p := range points {
		lateness = append(lateness, p.Y-device.At(p.X))
	}
	for _, r := range epoch {
		delays = append(delays, device.At(float64(r.message.GetNextFrame()-base)/rate)-r.at.Sub(origin).Seconds())
	}

	// The line is fixed by the least late marks at each end. On a busy machine all marks at one
	// end may be late, which tilts the line. The marks at the other end then stand out as late.
	rateError, uncertainty := 1/device.Slope-1, 2*quantile(lateness, 0.95)/points[len(points)-1].X
	jitter := seconds(quantile(lateness, 0.5))
	// A report that arrives late makes its delay look shorter, so use the 75th percentile.
	delay := seconds(quantile(delays, 0.75))
	measured := fmt.Sprintf("clock %.2f Hz (%+.0f ±%.0f ppm); jitter %v median, %v at 95 %%",
		rate/device.Slope, math.Round(rateError*1e6)+0, math.Max(uncertainty*1e6, 1), jitter, seconds(quantile(lateness, 0.95)))
	switch {
	case jitter > maxJitter:
		return fail(realTime, "Read the position and the time together. A time may be a little late, but never early: give none while the device is starting.", "%s", measured), delay
	case math.Abs(rateError) > maxRateError+uncertainty:
		return fail(realTime, fmt.Sprintf("Run at the %d Hz that was opened, and count frames, not samples or bytes.", format.Rate), "%s", measured), delay
	}
	return pass(realTime, "%s", measured), delay
}

// judgeRealTime judges a sink's clock, and its delay against its offer.
func judgeRealTime(epoch []report, format pluginapi.Format, offer *pluginpb.OfferResponse) Result {
	result, delay := judgeClock(epoch, format)
	offered := microseconds(offer.GetBufferUs()) + microseconds(offer.GetLatencyUs())
	measured := fmt.Sprintf("%s; heard %v after the last chance to write", result.Detail, delay)
	switch {
	case !result.OK:
		return result
	case delay < -pastSlack:
		return fail(realTime, "Its times are early: it takes frames after it says they were heard. Give the time of the oldest frame still queued.", "%s", measured)
	case delay > offered+delaySlack:
		return fail(realTime, fmt.Sprintf("It offers %v of buffer and latency, so servers would send too late. Offer the true latency.", offered), "%s", measured)
	}
	return pass(realTime, "%s", measured)
}
