package snapcast

import (
	"context"
	"fmt"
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

	checkedAt time.Time
	mismatch  error
	unchecked bool // the last check got no answer, and said so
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
	if format != s.format {
		return nil, fmt.Errorf("the pipe takes %s, not %s", s.format, format)
	}
	if err := s.checkSource(ctx); err != nil {
		return nil, err
	}
	pipe, err := openFIFO(s.settings.Pipe, int(format.Frames(queueLength))*format.FrameBytes(), format.FrameBytes())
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

// checkSource refuses a format that snapserver says it does not read. Without
// an answer it lets the audio play.
func (s *sink) checkSource(ctx context.Context) error {
	if s.settings.Control == "" || time.Since(s.checkedAt) < checkEvery {
		return s.mismatch
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	source, err := findSource(ctx, s.settings)
	s.checkedAt, s.mismatch = time.Now(), nil
	if err == nil {
		s.mismatch = source.suits(s.format)
	} else if !s.unchecked {
		s.log.Warn("cannot check the pipe's format", "error", err)
	}
	s.unchecked = err != nil
	return s.mismatch
}
