package conformance

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// maxRateError is well beyond any crystal, and half of what the gateway can follow.
	maxRateError = 2000e-6

	// maxJitter bounds how late the median mark may be.
	maxJitter = 40 * time.Millisecond

	// maxMarkDistance is beyond any latency, and far below the distance to some other clock.
	maxMarkDistance = 30 * time.Second

	// pastSlack and delaySlack are how far the time from next_frame to its
	// sound may fall below nothing, and exceed what was offered.
	pastSlack  = 20 * time.Millisecond
	delaySlack = 150 * time.Millisecond
)

// point is a mark in seconds since a reference: by its frame number, and by the clock.
type point struct{ audio, heard float64 }

// line is heard = offset + slope*audio.
type line struct{ offset, slope float64 }

func (l line) at(audio float64) float64 { return l.offset + l.slope*audio }

// lineUnder returns the line below all points that is nearest to them on average:
// the edge of their lower hull that lies under their mean. Marks may be late but
// never early, so that is the device's clock. The points are in order, and not all
// of one frame.
func lineUnder(points []point) line {
	var hull []point
	var mean float64
	slope := func(a, b point) float64 { return (b.heard - a.heard) / (b.audio - a.audio) }
	for _, p := range points {
		mean += p.audio / float64(len(points))
		if n := len(hull); n > 0 && hull[n-1].audio == p.audio {
			p.heard, hull = min(p.heard, hull[n-1].heard), hull[:n-1]
		}
		for n := len(hull); n >= 2 && slope(hull[n-2], hull[n-1]) >= slope(hull[n-1], p); n-- {
			hull = hull[:n-1]
		}
		hull = append(hull, p)
	}
	i := 1
	for i < len(hull)-1 && hull[i].audio < mean {
		i++
	}
	s := slope(hull[i-1], hull[i])
	return line{hull[i].heard - s*hull[i].audio, s}
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

func seconds(s float64) time.Duration { return round(time.Duration(s * float64(time.Second))) }

// judgeRealTime compares the marks of an epoch that has passed judgeProgress with our own clock.
func judgeRealTime(epoch []report, format pluginapi.Format, offer *pluginpb.OfferResponse) Result {
	origin, rate := epoch[0].at, float64(format.Rate)
	base := marksOf(epoch)[0].GetFrame()
	var points []point
	for _, r := range epoch {
		for _, mark := range r.message.GetMarks() {
			at := pluginapi.Instant(mark.GetTimeNs())
			if at < r.at.Add(-maxMarkDistance) || at > r.at.Add(maxMarkDistance) {
				return fail(realTime, "Take times from CLOCK_MONOTONIC, in nanoseconds: pluginapi.Now in Go, time.monotonic in Python.",
					"a mark has the time %d when the clock reads %d", at, r.at)
			}
			points = append(points, point{float64(mark.GetFrame()-base) / rate, at.Sub(origin).Seconds()})
		}
	}
	device := lineUnder(points)
	var lateness, delays []float64
	for _, p := range points {
		lateness = append(lateness, p.heard-device.at(p.audio))
	}
	for _, r := range epoch {
		delays = append(delays, device.at(float64(r.message.GetNextFrame()-base)/rate)-r.at.Sub(origin).Seconds())
	}

	// The line rests on the earliest marks at either end, which are about as good as the best quarter.
	rateError, doubt := 1/device.slope-1, 2*quantile(lateness, 0.25)/points[len(points)-1].audio
	jitter := seconds(quantile(lateness, 0.5))
	// A report that is slow to reach us only ever shortens its delay, so go by the longer ones.
	delay, offered := seconds(quantile(delays, 0.75)), microseconds(offer.GetBufferUs())+microseconds(offer.GetLatencyUs())
	measured := fmt.Sprintf("clock %.2f Hz (%+.0f ±%.0f ppm); jitter %v median, %v at 95 %%; heard %v after the last chance to write",
		rate/device.slope, math.Round(rateError*1e6)+0, math.Max(doubt*1e6, 1), jitter, seconds(quantile(lateness, 0.95)), delay)
	switch {
	case jitter > maxJitter:
		return fail(realTime, "Read the position and the time together. A time may be a little late, but never early: give none while the device is starting.", "%s", measured)
	case math.Abs(rateError) > maxRateError+doubt:
		return fail(realTime, fmt.Sprintf("Play at the %d Hz that was opened, and count frames, not samples or bytes.", format.Rate), "%s", measured)
	case delay < -pastSlack:
		return fail(realTime, "Its times are early: it takes frames after it says they were heard. Give the time of the oldest frame still queued.", "%s", measured)
	case delay > offered+delaySlack:
		return fail(realTime, fmt.Sprintf("It offers %v of buffer and latency, so servers would send too late. Offer the true latency.", offered), "%s", measured)
	}
	return pass(realTime, "%s", measured)
}
