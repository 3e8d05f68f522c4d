package playout

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/timesync"
)

func wired(r *rand.Rand) time.Duration { return 100*us + seconds(r.ExpFloat64()*30e-6) }

func wifi(r *rand.Rand) time.Duration {
	delay := ms + seconds(r.ExpFloat64()*3e-3)
	if r.IntN(50) == 0 {
		delay += 20*ms + time.Duration(r.Int64N(int64(100*ms)))
	}
	return delay
}

// playAcross streams for a while with the source knowing the server's clock
// only through the real time filter, across a network with that delay each
// way. It returns how far off the sound was after the first ten seconds, sorted.
func (s *stage) playAcross(delay func(*rand.Rand) time.Duration, length time.Duration, eachHour func()) []time.Duration {
	random := rand.New(rand.NewPCG(7, 0))
	var filter timesync.Tracker
	filter.SetPlaying(s.now(), true)
	exchange := func() {
		t1, _ := filter.Request(s.now())
		time.Sleep(delay(random))
		t2 := int64(s.truth.ToServer(s.now()))
		time.Sleep(delay(random))
		if filter.Reply(t1, t2, t2, s.now()) {
			estimate, _ := filter.Estimate()
			s.source.SetClock(estimate.Mapping)
		}
	}
	for known := false; !known; _, known = filter.Estimate() {
		exchange()
	}

	s.encode(8000, 24)
	steady := s.schedule(400 * ms).Add(10 * time.Second)
	var errors []time.Duration
	for end, hour := s.now().Add(length), s.now(); s.now() < end; {
		for filter.Due() <= s.now() {
			exchange()
		}
		s.play(max(ms, min(time.Second, filter.Due().Sub(s.now()))))
		s.mu.Lock()
		for _, f := range s.frames {
			switch {
			case f.at < steady:
			case math.Abs(f.gain()-1) > 0.01:
				s.Errorf("a gap after %v", f.at.Sub(steady))
			case eachHour == nil:
				errors = append(errors, s.lateness(f).Abs())
			}
		}
		s.frames = s.frames[:0]
		s.mu.Unlock()
		if eachHour != nil && s.now() >= hour.Add(time.Hour) {
			hour = s.now()
			eachHour()
		}
	}
	slices.Sort(errors)
	return errors
}

// The rate is low so that hours pass in seconds; the timing does not depend on it.
func slowCard(s *setup) { s.card.offer.Rates = []int{8000} }

func TestHoursOfPlaybackStayInSyncWithoutAJump(t *testing.T) {
	for name, c := range map[string]struct {
		delay              func(*rand.Rand) time.Duration
		step               time.Duration
		length, p99, worst time.Duration
	}{
		"wired":                {wired, 0, time.Hour, 50 * us, 100 * us},
		"Wi-Fi, a coarse card": {wifi, ms, time.Hour, 300 * us, 600 * us},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			simulate(t, func(s *setup) { slowCard(s); s.card.step = c.step }, func(s *stage) {
				s.stride = math.MaxInt32 // one frame of each refill
				errors := s.playAcross(c.delay, c.length, nil)
				p99, worst := errors[len(errors)*99/100], errors[len(errors)-1]
				if t.Logf("p99 %v, worst %v", p99, worst); p99 > c.p99 || worst > c.worst || s.output().Jumps > 1 {
					t.Errorf("the limits are %v and %v; %d jumps", c.p99, c.worst, s.output().Jumps)
				}
			})
		})
	}
}
