package snapcast

import (
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// queueLength is the audio kept in the pipe. It is topped up when half is
	// gone, and the rest must cover a chunk and a stall of this process.
	queueLength  = 180 * time.Millisecond
	longestChunk = 50 * time.Millisecond

	// keepWaiting spans the time between two of the gateway's attempts to open.
	keepWaiting = 1500 * time.Millisecond

	// checkEvery spares snapserver a connection, and a line in its log, for each retry.
	checkEvery   = 3 * time.Second
	checkTimeout = 300 * time.Millisecond
)

type sink struct {
	settings settings
	format   pluginapi.Format
	latency  time.Duration
	log      *slog.Logger

	last *device // closed by now, but it knows whether snapserver kept pace

	waiting *fifo       // open, and without a reader at the last attempt
	giveUp  *time.Timer // discards it

	checkedAt time.Time
	mismatch  error
	warned    bool // of what the last check found
}

// Offer never fails, so that the server learns the lead time while snapserver is away.
func (s *sink) Offer(context.Context) (pluginapi.Offer, error) {
	return pluginapi.Offer{
		Rates:    []int{s.format.Rate},
		Channels: []int{s.format.Channels},
		Samples:  []pluginapi.SampleFormat{s.format.Sample},
		Buffer:   queueLength,
		Latency:  s.latency,
	}, nil
}

func (s *sink) Open(ctx context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	if err := s.checkSource(ctx); err != nil {
		return nil, err
	}
	pipe, err := s.connect()
	if err != nil {
		return nil, err
	}
	// Audio in the wrong format is loud noise. Once is enough.
	suspect := s.last != nil && s.last.offPace
	s.last = newDevice(pipe, format, s.latency)
	if suspect {
		if err := s.last.tryWithSilence(ctx); err != nil {
			_ = s.last.Close()
			return nil, err
		}
	}
	return s.last, nil
}

// connect returns the pipe once snapserver reads it. It stays open from one
// attempt to the next: a snapserver that saw us leave would begin a second
// timeline, which not every codec gets right (see keepsTime).
func (s *sink) connect() (pipe *fifo, err error) {
	if s.waiting != nil && s.giveUp.Stop() {
		pipe = s.waiting
	}
	s.waiting = nil
	if pipe != nil && pipe.replaced() {
		pipe.discard()
		pipe = nil
	}
	if pipe == nil {
		frameBytes := s.format.FrameBytes()
		if pipe, err = openFIFO(s.settings.Pipe, int(s.format.Frames(queueLength))*frameBytes, frameBytes); err != nil {
			return nil, err
		}
	}
	if err := pipe.awaitReader(); err != nil {
		s.waiting, s.giveUp = pipe, time.AfterFunc(keepWaiting, pipe.discard)
		return nil, err
	}
	return pipe, nil
}

// checkSource refuses a format that snapserver says it does not read. Without
// an answer it lets the audio play.
func (s *sink) checkSource(ctx context.Context) error {
	if s.settings.Control == "" || time.Since(s.checkedAt) < checkEvery {
		return s.mismatch
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	source, doubt := findSource(ctx, s.settings)
	s.checkedAt, s.mismatch = time.Now(), nil
	if doubt == nil {
		s.mismatch, doubt = source.suits(s.format), source.keepsTime()
	}
	if doubt != nil && !s.warned {
		s.log.Warn("cannot vouch for snapserver's source", "reason", doubt)
	}
	s.warned = doubt != nil
	return s.mismatch
}
