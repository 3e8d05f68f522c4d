package playout

import (
	"errors"
	"math"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// blocksPerSecond sets the grid on which speed changes and rendering can resume.
	blocksPerSecond = 100

	// These count from the moment that the sink hands audio to its device.
	renderAhead   = 650 * time.Millisecond // outlasts the gap between two reports
	renderAtLeast = 90 * time.Millisecond  // even if a stream has run dry
	renderBy      = 45 * time.Millisecond  // is the last call for more
	writeTransit  = 8 * time.Millisecond   // for a write to arrive

	// staleMicros is how far the clocks may move under rendered audio before it
	// is rendered again.
	staleMicros = 100

	// A device is given up on, and opened again, when it cannot get going.
	longestPriming = 5 * time.Second
	shortEpoch     = time.Second
	maxShortEpochs = 10

	// writeBytes keeps a message within gRPC's pooled buffers of 32 KiB.
	writeBytes = 32000
)

// session is an open device, and what has been written to its timeline.
type session struct {
	device Device
	format pluginapi.Format
	offer  pluginapi.Offer
	slips  bool

	epoch       uint32
	epochAt     clock.Local
	shortEpochs int // in a row
	line        *line
	taken       int64         // the sink's first replaceable frame, as last reported
	lead        time.Duration // from the sink's taking a frame to its being heard

	blockFrames int64
	next        int64 // the first block not yet rendered
	soundUntil  int64 // the sink holds no sound from this block on

	bus      *bus
	scratch  planes
	pcm      []byte // rendered blocks not yet sent
	pcmSound bool
}

func newSession(device Device, format pluginapi.Format, offer pluginapi.Offer, slips bool, line *line, now clock.Local) *session {
	frames := format.Rate / blocksPerSecond
	blockBytes := frames * format.FrameBytes()
	line.restart(format.Rate)
	return &session{
		device: device, format: format, offer: offer, slips: slips, line: line, epochAt: now,
		blockFrames: int64(frames),
		bus:         newBus(format, frames),
		scratch:     planes{}.resize(frames),
		pcm:         make([]byte, 0, max(1, writeBytes/blockBytes)*blockBytes),
	}
}

// report takes in the sink's progress, and tells whether a new epoch has begun.
func (s *session) report(progress Progress, now clock.Local) (restarted bool) {
	if now.Sub(s.epochAt) > shortEpoch {
		s.shortEpochs = 0
	}
	if progress.Epoch != s.epoch {
		if restarted = s.epoch != 0; restarted {
			s.shortEpochs++
		}
		s.epochAt = now
		s.epoch, s.next, s.soundUntil, s.lead = progress.Epoch, 0, 0, 0
		s.line.restart(s.format.Rate)
	}
	s.taken = progress.Next
	if s.line.add(progress.Marks); s.line.known() {
		// A report that waited makes the lead look short, so it shrinks only slowly.
		s.lead = max(s.line.timeOf(s.taken).Sub(now), s.lead-time.Millisecond, s.offer.Buffer)
	}
	return restarted
}

// useless says why a device that reports no error gives no sound, if so.
func (s *session) useless(now clock.Local) error {
	switch {
	case s.shortEpochs >= maxShortEpochs:
		return errors.New("the device keeps running dry or losing its place; give the sink a larger buffer, or the machine less to do")
	case !s.line.known() && now.Sub(s.epochAt) > longestPriming:
		return errors.New(`the sink does not say when its frames are heard; see "sendspin-gw plugin check"`)
	}
	return nil
}

// blockAt returns the first block that is heard at or after t.
func (s *session) blockAt(t clock.Local) int64 {
	return (max(0, s.line.frameAt(t)) + s.blockFrames - 1) / s.blockFrames
}

func (s *session) timeOf(block int64) clock.Local { return s.line.timeOf(block * s.blockFrames) }

// render brings the sink's near future up to date, and returns when it must be
// called again at the latest.
func (s *session) render(voices []*voice, now clock.Local) (deadline clock.Local) {
	taking := now.Add(s.lead)
	first := max(s.blockAt(taking.Add(writeTransit)), (s.taken+s.blockFrames-1)/s.blockFrames)
	switch {
	case s.next*s.blockFrames < s.taken || s.next < s.blockAt(taking.Add(-s.offer.Buffer/2)):
		// The sink has overtaken us, as after a freeze, and has played silence.
		s.next = first
		for _, v := range voices {
			v.reset()
		}
	case s.next > first && s.isStale(voices, first):
		s.next = first
		for _, v := range voices {
			v.rewind(first)
		}
	}

	until := min(s.blockAt(s.horizon(voices, taking)), first+blocksPerSecond)
	when := cue{frameMicros: s.line.frameSeconds() * 1e6, rate: s.format.Rate, slips: s.slips}
	for _, v := range voices {
		v.stale = false
		v.forget(s.blockAt(now) - 1)
	}
	for ; s.next < until; s.next++ {
		for _, v := range voices {
			v.render(s.bus, s.scratch, s.next, s.timeOf(s.next), when)
		}
		s.emit(s.next)
	}
	// Should we stall, what is left of an older rendering must not be heard.
	block, stale := s.next, s.soundUntil
	for ; block < stale; block++ {
		s.emit(block)
	}
	s.flush(block)
	s.soundUntil = min(s.soundUntil, s.next)
	return max(s.timeOf(s.next).Add(-s.lead-renderBy), now.Add(renderBy/2))
}

// isStale tells whether anything that the replaceable blocks rest on has changed.
func (s *session) isStale(voices []*voice, first int64) bool {
	limit := float64(staleMicros)
	if s.line.young() {
		limit /= 5 // the first note is placed by the best fit there is in time
	}
	for _, v := range voices {
		if v.stale {
			return true
		}
		for _, block := range []int64{first, s.next - 1} {
			if saved := v.checkpoint(block); saved != nil && v.look.busy && math.Abs(v.micros(s.timeOf(block))-saved.micros) > limit {
				return true
			}
		}
	}
	return false
}

// horizon returns how far to render. It stops short of the end of a live stream,
// whose next chunk would only have the same blocks rendered again.
func (s *session) horizon(voices []*voice, taking clock.Local) clock.Local {
	horizon := taking.Add(renderAhead)
	for _, v := range voices {
		until := v.micros(horizon) + lookAheadMicros
		v.Source.mu.Lock()
		end, dries := v.Source.stream.driesAt(until)
		v.Source.mu.Unlock()
		if dries && end > v.micros(taking) {
			horizon = horizon.Add(-seconds((until-end)/1e6) - 2*time.Second/blocksPerSecond)
		}
	}
	return max(horizon, taking.Add(renderAtLeast))
}

// emit moves the bus to the next write, as the given block.
func (s *session) emit(block int64) {
	filled := len(s.pcm)
	s.pcm = s.pcm[:filled+int(s.blockFrames)*s.format.FrameBytes()]
	sound := s.bus.drain(s.pcm[filled:])
	s.pcmSound = s.pcmSound || sound || block < s.soundUntil
	if sound {
		s.soundUntil = max(s.soundUntil, block+1)
	}
	if len(s.pcm) == cap(s.pcm) {
		s.flush(block + 1)
	}
}

// flush sends the blocks before the given one, unless they are silence over silence.
func (s *session) flush(before int64) {
	if s.pcmSound {
		s.device.Write(s.epoch, before*s.blockFrames-int64(len(s.pcm)/s.format.FrameBytes()), s.pcm)
	}
	s.pcm, s.pcmSound = s.pcm[:0], false
}
