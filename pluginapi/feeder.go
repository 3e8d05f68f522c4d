package pluginapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"
)

const (
	// An epoch begins with quick looks at the device, so that the gateway can
	// align before the first note. The pause then grows with the epoch's age.
	firstPause   = 4 * time.Millisecond
	longestPause = 100 * time.Millisecond

	// pauseJitter keeps the looks from falling into step with a device whose
	// position moves in steps, which would make every one equally late.
	pauseJitter = 4 * time.Millisecond

	// reportEvery and longestPause add up to less than the protocol's 500 ms.
	reportEvery = 350 * time.Millisecond

	stuckAfter = time.Second

	// blindBlock is the size of a write to a device without a position.
	blindBlock = 20 * time.Millisecond
	// blindLimit is how much more than its buffer such a device may swallow at once.
	blindLimit = 3 * time.Second
)

// feeder is the device loop. It moves frames from the timeline to the device,
// notes when they play, and allocates nothing.
type feeder struct {
	device    io.Writer
	line      *timeline
	offer     Offer
	now       func() Instant
	reportDue chan struct{}

	block    []byte
	written  int64 // frames in this epoch
	began    Instant
	reported Instant
}

func newFeeder(device io.Writer, line *timeline, offer Offer, now func() Instant) *feeder {
	return &feeder{
		device:    device,
		line:      line,
		offer:     offer,
		now:       now,
		reportDue: make(chan struct{}, 1),
		block:     make([]byte, int(line.format.Frames(offer.Buffer))*line.format.FrameBytes()),
	}
}

// run feeds the device, an epoch at a time, until the context ends or it fails.
func (f *feeder) run(ctx context.Context, sleep sleeper) error {
	for {
		f.written, f.began = 0, f.now()
		f.reported = f.began
		var err error
		if positioner, ok := f.device.(Positioner); ok {
			err = f.follow(positioner, sleep)
		} else {
			err = f.estimate(ctx)
		}
		if !errors.Is(err, ErrUnderrun) {
			return err
		}
		f.line.restart()
		nudge(f.reportDue)
		if !sleep(firstPause) { // a device that never recovers must not spin us
			return nil
		}
	}
}

// follow keeps a device's queue full by its own account of it.
func (f *feeder) follow(device Positioner, sleep sleeper) error {
	full := f.line.format.Frames(f.offer.Buffer)
	if err := f.feed(full); err != nil {
		return err
	}
	played, movedAt := int64(0), f.began
	for {
		position, err := device.Position()
		if err != nil {
			return err
		}
		queued, now := int64(position.Queued), f.now()
		if queued < 0 || queued > f.written {
			return fmt.Errorf("the device reports %d frames queued of %d written", queued, f.written)
		}
		if f.written-queued > played {
			played, movedAt = f.written-queued, now
			if position.Time != 0 {
				f.line.mark(played, position.Time)
			}
		} else if now.Sub(movedAt) >= stuckAfter {
			return errors.New("the device has stopped taking audio, and reports no error")
		}
		if err := f.feed(full - queued); err != nil {
			return err
		}
		f.reportIfDue(now)

		rest := min(firstPause+now.Sub(f.began)/8, f.offer.Buffer/2, longestPause)
		if !sleep(rest - rand.N(min(pauseJitter, rest/2))) {
			return nil
		}
	}
}

// estimate feeds a device that can only block. When a write has had to wait,
// the device is full, so the next frame plays one buffer from now.
func (f *feeder) estimate(ctx context.Context) error {
	format := f.line.format
	block := min(blindBlock, f.offer.Buffer/2)
	var dryAt Instant
	var unblocked time.Duration
	for ctx.Err() == nil {
		before := f.now()
		if dryAt != 0 && before > dryAt {
			return ErrUnderrun
		}
		if err := f.feed(format.Frames(block)); err != nil {
			return err
		}
		now := f.now()
		if now.Sub(before) >= block/4 {
			dryAt, unblocked = now.Add(f.offer.Buffer), 0
			f.line.mark(f.written, dryAt.Add(f.offer.Latency))
		} else if unblocked += block; unblocked > f.offer.Buffer+blindLimit {
			return errors.New("the device takes audio faster than it can play: its Write must block, or it must implement pluginapi.Positioner")
		}
		f.reportIfDue(now)
	}
	return nil
}

func (f *feeder) feed(frames int64) error {
	if frames <= 0 {
		return nil
	}
	block := f.block[:int(frames)*f.line.format.FrameBytes()]
	f.written = f.line.take(block)
	n, err := f.device.Write(block)
	if err == nil && n != len(block) {
		return io.ErrShortWrite
	}
	return err
}

// reportIfDue doubles the time between reports from the start of an epoch.
func (f *feeder) reportIfDue(now Instant) {
	if now.Sub(f.reported) >= min(f.reported.Sub(f.began), reportEvery) {
		f.reported = now
		nudge(f.reportDue)
	}
}
