package timesync

import (
	"cmp"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// A burst has the specification's least size if its best samples agree, as on a
// wire. Otherwise it goes on, in the hope of an exchange that met no queue.
const (
	minBurst = 8
	maxBurst = 32
	// youngSamples is how many bursts may pass maxBurst. The filter hardly
	// averages its first samples, and a stream can start on them.
	youngSamples = 4
	agreeing     = 3
	agreement    = 60 // between their MaxErrors
	// longBurst ends a burst early on a slow link: a server waits only 5 s for
	// the state that follows the first.
	longBurst = time.Second

	// ReplyTimeout is the wait for one reply.
	ReplyTimeout = time.Second
)

// Bursts start a fraction of the filter's age apart, within these bounds.
const (
	shortestInterval = 40 * time.Millisecond
	playingInterval  = 2 * time.Second         // 1 ms of a 500 ppm slew
	idleInterval     = 9500 * time.Millisecond // the specification allows 10 s
	steadyFraction   = 5
	noisyFraction    = 20
	// settling is the age until which an idle zone measures like a playing one.
	settling = 10 * time.Second
)

// maxTimestamp keeps sums of timestamps from overflowing.
const maxTimestamp = 1 << 60

// Tracker decides when to ask a server for the time, and keeps the estimate. Its
// zero value wants a burst at once.
//
// The caller sends a request whenever [Tracker.Due] has come, and reports it
// with [Tracker.Request]; it reports each reply with [Tracker.Reply].
type Tracker struct {
	follower follower

	began    clock.Local // the start of the latest burst
	sent     int         // requests in this burst; 0 between bursts
	lastSent clock.Local
	waiting  bool     // for the reply to the last
	samples  []Sample // of this burst, best first
	noisy    bool     // the last full burst found no agreement

	playing      bool
	playingSince clock.Local
}

// Estimate returns the estimate, and false until a burst has given one.
func (t *Tracker) Estimate() (Estimate, bool) { return t.follower.filter.Estimate() }

// SetPlaying says whether audio depends on the estimate. It may move [Tracker.Due].
func (t *Tracker) SetPlaying(now clock.Local, playing bool) {
	if playing && !t.playing {
		t.playingSince = now
	}
	t.playing = playing
}

// Waiting reports whether the last request has had no reply.
func (t *Tracker) Waiting() bool { return t.waiting }

// Due returns when the next request is due, which may be in the past.
func (t *Tracker) Due() clock.Local {
	switch {
	case t.waiting:
		return t.lastSent.Add(ReplyTimeout)
	case t.sent > 0 || t.began == 0:
		return t.lastSent
	}
	return t.began.Add(t.scattered(t.interval()))
}

// scattered moves an interval by up to an eighth either way, by a hash of the
// last burst's time. Zones that connect together would otherwise burst together
// for ever, and all their exchanges would queue behind each other's. The idle
// interval has no room to grow, and zones have parted by then.
func (t *Tracker) scattered(interval time.Duration) time.Duration {
	if interval == idleInterval {
		return interval
	}
	const golden = 0x9e3779b97f4a7c15
	return interval + interval/8 - interval/4/256*time.Duration(uint64(t.began)*golden>>56)
}

func (t *Tracker) interval() time.Duration {
	if t.follower.filter.count == 0 {
		return ReplyTimeout // the server's answers are useless, so haste will not help
	}
	if len(t.follower.surprises.samples) > 0 {
		return 5 * shortestInterval
	}
	if t.resting() {
		return idleInterval
	}
	age := t.age()
	if t.playing { // the few samples of an idle time count for little
		age = min(age, settling+t.began.Sub(t.playingSince))
	}
	if t.noisy {
		return min(max(age/noisyFraction, shortestInterval), playingInterval)
	}
	return min(max(age/steadyFraction, shortestInterval), playingInterval)
}

func (t *Tracker) age() time.Duration { return t.began.Sub(clock.Local(t.follower.born * 1e3)) }

func (t *Tracker) resting() bool {
	return !t.playing && t.follower.filter.count > 0 && t.age() > settling
}

// Request notes a request that leaves now, and returns its client_transmitted.
// If it gives up on a reply, that may end a burst and change the estimate.
func (t *Tracker) Request(now clock.Local) (t1 int64, changed bool) {
	if t.waiting {
		changed = t.finish(now)
	}
	if t.sent == 0 {
		t.began = now
	}
	t.sent++
	t.lastSent, t.waiting = now, true
	return micros(now), changed
}

// Reply takes a reply heard at now, and reports whether the estimate changed.
func (t *Tracker) Reply(t1, t2, t3 int64, now clock.Local) (changed bool) {
	if t.sent == 0 || t1 < micros(t.began) || t1 > micros(t.lastSent) {
		return false
	}
	s := Measure(t1, t2, t3, micros(now))
	if s.MaxError > 0 && -maxTimestamp < t2 && t2 <= t3 && t3 < maxTimestamp {
		at, _ := slices.BinarySearchFunc(t.samples, s, func(a, b Sample) int { return cmp.Compare(a.MaxError, b.MaxError) })
		t.samples = slices.Insert(t.samples, at, s)
		t.samples = t.samples[:min(len(t.samples), agreeing)]
	}
	if t1 != micros(t.lastSent) {
		return false // late, and the next request has left
	}
	t.waiting = false
	return t.finish(now)
}

// finish ends the burst if it is long enough, and reports whether it gave a sample.
func (t *Tracker) finish(now clock.Local) bool {
	agreed := len(t.samples) == agreeing && t.samples[agreeing-1].MaxError-t.samples[0].MaxError <= agreement
	exhausted := t.sent >= maxBurst && t.follower.filter.count >= youngSamples || t.sent >= 2*maxBurst || now.Sub(t.began) > longBurst
	if t.sent < minBurst || !agreed && !exhausted && !t.resting() {
		return false
	}
	samples := t.samples
	t.noisy = !agreed || t.sent > 2*minBurst
	t.sent, t.samples = 0, samples[:0]
	if len(samples) == 0 {
		return false
	}
	t.follower.add(samples[0])
	return true
}

func micros(t clock.Local) int64 { return int64(t) / 1e3 }
