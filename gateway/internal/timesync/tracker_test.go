package timesync

import (
	"math"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

func TestMeasureTruncatesTowardZero(t *testing.T) {
	if got, want := Measure(100, 50, 60, 115), (Sample{Offset: -52, MaxError: 2, At: 115}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-6*math.Abs(b) }

// With a MaxError of 200 the variance R is 1e4, and the steps can be done by hand.
func TestFilterTakesTheSpecifiedSteps(t *testing.T) {
	var f Filter
	if _, ok := f.Estimate(); ok {
		t.Fatal("an estimate without a sample")
	}
	f.Update(Sample{1000, 200, 1e6})
	f.Update(Sample{9999, 200, 1e6}) // not later
	f.Update(Sample{9999, 0, 15e5})  // no round trip
	f.Update(Sample{2000, 200, 2e6})
	if e, _ := f.Estimate(); e.Offset != 2000 || e.Drift != 0 || f.drift != 1e-3 || !near(f.pDD, 2e-8) {
		t.Fatalf("after two samples: %+v", f)
	}
	f.Update(Sample{3400, 200, 3e6}) // predicted 3000, P_oo 3e4, P_od 0.02, S 4e4
	e, _ := f.Estimate()
	if !near(e.Offset, 3300) || !near(e.Drift, 1.2e-3) || !near(f.pOO, 7500) || !near(f.pOD, 0.005) || !near(f.pDD, 1e-8) {
		t.Fatalf("after three: %+v", f)
	}
	if got := e.ToServer(4e9); got != 4e6+3300+1200 {
		t.Errorf("a second later the server's clock reads %d", got)
	}
}

func TestFilterForgetsOnlyAfterItsHundredthSample(t *testing.T) {
	varianceAfterOutlier := func(samples int64) float64 {
		var f Filter
		for i := range samples {
			f.Update(Sample{0, 100, (i + 1) * 1e6})
		}
		before := f.pOO
		f.Update(Sample{301, 100, (samples + 1) * 1e6})
		return f.pOO / before
	}
	if early, late := varianceAfterOutlier(99), varianceAfterOutlier(100); early > 1 || late < 3 {
		t.Errorf("the variance grew by %.2f after 99 samples and %.2f after 100", early, late)
	}
}

func TestOnlyTheBestExchangeOfABurstCounts(t *testing.T) {
	var tracker Tracker
	now := start
	for i, trip := range []int64{900, 0, 230, 200, 700, 250, 800, 900} {
		t1, _ := tracker.Request(now)
		now += clock.Local(trip * 1e3)
		server := t1 + trip/2 + 5000 + trip // the slower, the more wrong
		if changed := tracker.Reply(t1, server, server, now); changed != (i == 7) {
			t.Fatalf("exchange %d: changed is %v", i, changed)
		}
	}
	if e, _ := tracker.Estimate(); e.Offset != 5200 {
		t.Errorf("offset %v", e.Offset)
	}
}

func TestALostReplyIsGivenUpAndALateOneStillCounts(t *testing.T) {
	var tracker Tracker
	first, _ := tracker.Request(start)
	if got := tracker.Due().Sub(start); got != ReplyTimeout {
		t.Fatalf("waits %v", got)
	}
	tracker.Request(tracker.Due())
	tracker.Reply(first, first+550_007, first+550_007, start.Add(1100*time.Millisecond))
	if !tracker.Waiting() {
		t.Error("the late reply was taken for the next one's")
	}
	for range minBurst - 1 {
		tracker.Request(tracker.Due())
	}
	if e, ok := tracker.Estimate(); !ok || e.Offset != 7 {
		t.Errorf("estimate %+v, %v", e, ok)
	}
}

func FuzzRepliesNeverBreakTheEstimate(f *testing.F) {
	f.Add(int64(0), int64(0), int64(1))
	f.Add(int64(math.MaxInt64), int64(math.MinInt64), int64(-1))
	f.Add(int64(1<<59), int64(0), int64(-1<<53))
	f.Add(int64(5), int64(0), int64(-200))
	f.Fuzz(func(t *testing.T, server, busy, stride int64) {
		var tracker Tracker
		now := start
		for range 200 {
			now = max(now, tracker.Due())
			t1, _ := tracker.Request(now)
			now = now.Add(300 * time.Microsecond)
			server += stride
			tracker.Reply(t1, server, server+busy, now)
			if e, _ := tracker.Estimate(); math.IsNaN(e.Offset) || !(math.Abs(e.Drift) <= maxDrift) || tracker.Due().Sub(now) > idleInterval {
				t.Fatalf("estimate %+v, next in %v", e, tracker.Due().Sub(now))
			}
		}
	})
}

func TestZonesThatConnectTogetherDriftApart(t *testing.T) {
	burstsOf := func(now clock.Local) (starts []clock.Local) {
		var tracker Tracker
		for tracker.SetPlaying(now, true); len(starts) < 100; {
			now = max(now, tracker.Due())
			t1, _ := tracker.Request(now)
			now = now.Add(300 * time.Microsecond)
			if tracker.Reply(t1, t1+150, t1+150, now) {
				starts = append(starts, tracker.began)
			}
		}
		return starts
	}
	ours, theirs := burstsOf(start), burstsOf(start.Add(100*time.Microsecond))
	clashes := 0
	for _, a := range ours {
		for _, b := range theirs {
			if a.Sub(b).Abs() < minBurst*300*time.Microsecond {
				clashes++
			}
		}
	}
	if clashes > 10 {
		t.Errorf("%d of %d bursts overlap", clashes, len(ours))
	}
}
