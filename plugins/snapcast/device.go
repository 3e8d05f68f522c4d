package snapcast

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// calmRest is how long reads go unwatched while they keep to the grid.
	// Waking for each would cost more than all the rest of this process.
	calmRest = 300 * time.Millisecond

	// settleWithin is how long snapserver may read without keeping to any grid.
	settleWithin = 3 * time.Second

	// trialLength fits in the two seconds of an Open, beside its other waits.
	trialLength = time.Second
	trialRefill = 20 * time.Millisecond
)

// device is an open pipe. An epoch lasts until snapserver's grid moves.
type device struct {
	pipe    *fifo
	format  pluginapi.Format
	latency time.Duration

	closing  chan struct{}
	watching sync.WaitGroup

	settledAt pluginapi.Instant // when the grid was last seen settled
	offPace   bool              // the device failed because it never was

	mu      sync.Mutex // makes written agree with what is in the pipe
	written int64      // bytes in this epoch
	taken   int64      // of those, how many snapserver had at the watcher's last look
	grid    grid
}

func newDevice(pipe *fifo, format pluginapi.Format, latency time.Duration) *device {
	d := &device{pipe: pipe, format: format, latency: latency, closing: make(chan struct{}), settledAt: pluginapi.Now()}
	d.watching.Go(d.watch)
	return d
}

func (d *device) Write(frames []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.pipe.write(frames)
	d.written += int64(n)
	return n, err
}

func (d *device) Position() (pluginapi.Position, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	queued, err := d.pipe.queued()
	now, taken := pluginapi.Now(), d.written-queued
	if d.grid.settled() {
		d.settledAt = now
	}
	switch {
	case err != nil:
		return pluginapi.Position{}, err
	case !d.pipe.hasReader():
		return pluginapi.Position{}, d.pipe.errNoReader()
	case taken < d.taken:
		return pluginapi.Position{}, d.pipe.errOtherWriter()
	case now.Sub(d.settledAt) > settleWithin:
		return pluginapi.Position{}, d.failOffPace()
	case queued == 0 || d.grid.shifted():
		if err := d.newEpoch(); err != nil {
			return pluginapi.Position{}, err
		}
		return pluginapi.Position{}, pluginapi.ErrUnderrun
	}

	position := pluginapi.Position{Queued: int(d.frames(d.written) - d.frames(taken))}
	if d.grid.known() {
		position.Time = d.grid.origin.Add(d.format.Duration(d.frames(taken)) + d.latency)
	}
	return position, nil
}

func (d *device) Close() error {
	close(d.closing)
	d.pipe.wake()
	d.watching.Wait()
	return d.pipe.close()
}

// newEpoch empties the pipe, since what waits there is timed for the old grid.
func (d *device) newEpoch() error {
	d.written, d.taken, d.grid = 0, 0, grid{}
	return d.pipe.drain()
}

func (d *device) frames(bytes int64) int64 { return bytes / int64(d.pipe.frameBytes) }

// watch notes the instant of snapserver's reads, until Close.
func (d *device) watch() {
	rest := time.NewTimer(0)
	defer rest.Stop()
	for {
		d.pipe.await(time.Time{})
		select {
		case <-d.closing:
			return
		default:
		}
		if !d.look(true) {
			continue
		}
		rest.Reset(calmRest)
		select {
		case <-d.closing:
			return
		case <-rest.C:
			d.look(false)
		}
	}
}

// look catches up with what snapserver has taken. If that is fresh, there was a
// read just now. It reports whether that read left the grid calm.
func (d *device) look(fresh bool) (calm bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	queued, err := d.pipe.queued()
	now, taken := pluginapi.Now(), d.written-queued // in this order, a read is never seen early
	if err != nil || taken <= d.taken {
		return false // Position reports a fault
	}
	d.taken = taken
	if fresh {
		d.grid.observe(d.format.Duration(d.frames(taken)), now)
	}
	return d.grid.calm()
}

// tryWithSilence plays silence until snapserver is seen to keep pace, and then
// leaves the device as new.
func (d *device) tryWithSilence(ctx context.Context) error {
	d.offPace = true
	full, began := int(d.format.Frames(queueLength)), d.settledAt
	silence := make([]byte, full*d.pipe.frameBytes)
	for queued := 0; d.settledAt == began; {
		if pluginapi.Now().Sub(began) > trialLength {
			return d.failOffPace()
		}
		if _, err := d.Write(silence[queued*d.pipe.frameBytes:]); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(trialRefill):
		}
		position, err := d.Position()
		if err != nil && !errors.Is(err, pluginapi.ErrUnderrun) {
			return err
		}
		queued = min(position.Queued, full)
	}
	d.offPace = false
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.newEpoch()
}

func (d *device) failOffPace() error {
	d.offPace = true
	return fmt.Errorf("the pipe %s is not read at the pace of %s; make format equal to the sampleformat of snapserver's source, and its chunk_ms %d or less",
		d.pipe.path, d.format, longestChunk.Milliseconds())
}
