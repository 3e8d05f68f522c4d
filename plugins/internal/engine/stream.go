package engine

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
)

const (
	// A full device is asked again after fullPause, and given up after fullLimit.
	// The SDK writes only what has room, so this is for devices that miscount.
	fullPause = 2 * time.Millisecond
	fullLimit = 500 * time.Millisecond

	// staleAfter is above the period of any device, and so above the age of a
	// stamp that was taken at its last interrupt.
	staleAfter = 500 * time.Millisecond

	// earlyLimit is how early a fresh stamp may make an observation.
	earlyLimit = 3 * time.Microsecond

	// maxResets in a row, with no sign of life between them, give a device up.
	maxResets = 10

	// maxLatency is the most that an offer may state.
	maxLatency = 4 * time.Second
)

// device is what a stream needs of an [asound.PCM].
type device interface {
	Write(pcm []byte, frames int) (int, error)
	Status() (asound.Status, error)
	Delay() (int64, pluginapi.Instant, error)
	Start() error
	Reset() error
	Close()
}

// Stream is an open device. While all is well, Write and Position allocate
// nothing and make one system call each on a card.
type Stream struct {
	ended      <-chan struct{}
	pcm        device
	name       string
	format     pluginapi.Format
	ring       int64 // frames
	beforeStop func()
	latency    *time.Duration // where to note it for the next offer

	written int64 // frames since the device was last empty
	looked  bool  // it has been seen running since then
	resets  int   // since it was last seen running
}

// Write queues whole frames.
func (s *Stream) Write(pcm []byte) (int, error) {
	width := s.format.FrameBytes()
	done, waited := 0, time.Duration(0)
	for len(pcm)-done >= width {
		frames, err := s.pcm.Write(pcm[done:], (len(pcm)-done)/width)
		if err != nil {
			return done, s.recoverFrom(err)
		}
		done += frames * width
		s.written += int64(frames)
		if frames > 0 {
			continue
		}
		if waited += fullPause; waited > fullLimit {
			return done, fmt.Errorf("ALSA device %s has stopped taking audio, and reports no error", s.name)
		}
		select {
		case <-s.ended:
			return done, context.Canceled
		case <-time.After(fullPause):
		}
	}
	return done, nil
}

// Position implements [pluginapi.Positioner].
//
// It dates the oldest frame in the ring and not the next one to be written, so
// that the card's unknown speed has only the latency behind the ring to act on.
func (s *Stream) Position() (pluginapi.Position, error) {
	status, err := s.pcm.Status()
	if err != nil {
		return pluginapi.Position{}, s.recoverFrom(err)
	}
	queued := min(s.ring-status.Room, s.written)
	switch {
	case status.State == asound.Disconnected:
		return pluginapi.Position{}, s.recoverFrom(syscall.ENODEV)
	case status.State == asound.Prepared:
		return pluginapi.Position{Queued: int(s.written)}, s.recoverFrom(s.pcm.Start())
	case status.State != asound.Running, queued < 0: // a free-running device overtakes us
		return pluginapi.Position{}, s.recoverFrom(syscall.EPIPE)
	}

	delay, at := status.Delay, heldAt(status)
	if at == 0 || delay <= 0 {
		if delay, at, err = s.pcm.Delay(); err != nil {
			return pluginapi.Position{}, s.recoverFrom(err)
		}
	}
	if !s.looked && queued == 0 && delay == 0 {
		return pluginapi.Position{}, noClock(s.name)
	}
	s.looked, s.resets = true, 0
	latency := s.format.Duration(delay - queued)
	*s.latency = min(max(latency, 0), maxLatency).Truncate(time.Millisecond)
	return pluginapi.Position{Queued: int(queued), Time: at.Add(latency)}, nil
}

// heldAt returns when a status's delay held, or zero if its stamp is no use.
func heldAt(status asound.Status) pluginapi.Instant {
	switch {
	case status.Stamp > status.After, status.Before.Sub(status.Stamp) > staleAfter, status.Stamp <= 0:
		return 0
	case status.Stamp >= status.Before:
		// An ALSA plugin reads the clock and then the delay. Preempted between
		// the two, it would look early, which an observation must never be.
		return max(status.Stamp, status.After.Add(-earlyLimit))
	}
	return status.Stamp
}

// recoverFrom turns an underrun or a suspend into [pluginapi.ErrUnderrun], with
// the device ready again, and explains any other error.
func (s *Stream) recoverFrom(err error) error {
	if errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ESTRPIPE) {
		s.beforeStop()
		s.written, s.looked = 0, false
		if s.resets++; s.resets > maxResets {
			return fmt.Errorf("ALSA device %s stops again as soon as it is started", s.name)
		}
		if err = s.pcm.Reset(); err == nil {
			return pluginapi.ErrUnderrun
		}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.ENOTTY), errors.Is(err, syscall.ESHUTDOWN):
		return unplugged(s.name, err)
	}
	return fmt.Errorf("ALSA device %s failed while playing: %w", s.name, err)
}

// Close stops the device at once, and releases it.
func (s *Stream) Close() error {
	if s.pcm != nil {
		s.beforeStop()
		s.pcm.Close()
		s.pcm = nil
	}
	return nil
}
