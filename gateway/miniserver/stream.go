package miniserver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// sendMargin is added to the lead that a client asks for, to allow for the time that sending takes.
const sendMargin = 20 * time.Millisecond

var errEnded = errors.New("the stream has ended")

// chunk is audio that was sent, and may still be in the client's buffer.
type chunk struct {
	start, end time.Duration
	size       int
}

// Stream is the audio of one client. Times are on the server's clock.
type Stream struct {
	client  *Client
	format  Format
	encoder *codec.Encoder
	frame   []byte
	ended   bool

	// If started is set, the next sample is due frames after origin. Counting
	// frames keeps rounding errors from adding up.
	started bool
	origin  time.Duration
	frames  int64

	queue  []chunk
	queued int // bytes
}

// Play opens a stream in one of the client's [Client.Formats]. A client has one stream at a time.
func (c *Client) Play(format Format) (*Stream, error) {
	wasStreaming := c.streaming.Swap(true)
	if wasStreaming {
		return nil, errors.New("the client has a stream already; end it, or set its format")
	}
	s := &Stream{client: c}
	if err := s.SetFormat(format); err != nil {
		c.streaming.Store(false)
		return nil, err
	}
	return s, c.send(c.group("playing"))
}

// SetFormat sets the format of later writes, which follow the queued audio without a gap.
func (s *Stream) SetFormat(format Format) error {
	if offered := s.client.Formats(); !slices.Contains(offered, format) {
		return fmt.Errorf("the client does not play %v, only %v", format, offered)
	}
	encoder, err := format.newEncoder()
	if err != nil {
		return fmt.Errorf("%v: %w", format, err)
	}
	if s.started {
		s.origin, s.frames = s.timeAfter(0), 0
	}
	s.format, s.encoder = format, encoder
	player := wire.Of(wire.PlayerStream{
		Format:      wire.Format{Codec: format.Codec, Channels: format.Channels, SampleRate: format.Rate, BitDepth: format.Bits},
		CodecHeader: encoder.Header(),
	})
	return s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamStart{ServerTransmitted: now.Microseconds(), Player: player})
	})
}

// Write sends whole frames of interleaved samples, whose full scale is that of the
// format's bits, and returns when the first of them is due. It waits while the
// client's buffer is full. Give it 15 ms or more at a time.
//
// The samples follow those written before. At the start, after [Stream.Clear], and if
// the client has run out of audio, they are due after the lead that the client asks for.
func (s *Stream) Write(ctx context.Context, samples []int32) (at time.Duration, err error) {
	format := s.format
	if len(samples)%format.Channels != 0 {
		return 0, fmt.Errorf("%d samples are not whole frames of %d channels", len(samples), format.Channels)
	}
	if now := s.client.server.Now(); !s.started || s.timeAfter(0)-s.client.State().OutputDelay < now {
		s.started, s.origin, s.frames = true, (now + s.lead() + sendMargin).Truncate(time.Microsecond), 0
	}
	at = s.timeAfter(0)
	for len(samples) > 0 {
		// Split into equal chunks, so that the last one is not tiny.
		frames := len(samples) / format.Channels
		size := frames / ((frames-1)/format.chunkFrames() + 1) * format.Channels
		if err := s.writeChunk(ctx, samples[:size]); err != nil {
			return at, err
		}
		samples = samples[size:]
	}
	return at, nil
}

func (s *Stream) writeChunk(ctx context.Context, samples []int32) error {
	data, err := s.encoder.Encode(s.format.pack(samples))
	if err != nil {
		return err
	}
	frames := int64(len(samples) / s.format.Channels)
	sent := chunk{s.timeAfter(0), s.timeAfter(frames), wire.AudioHeader + len(data)}
	if err := s.waitForSpace(ctx, sent.size); err != nil {
		return err
	}
	s.queue, s.queued, s.frames = append(s.queue, sent), s.queued+sent.size, s.frames+frames
	return s.transmit(func(now time.Duration) []byte {
		ahead := min(max((sent.start-now).Microseconds(), 0), math.MaxUint32)
		s.frame = wire.Audio{Timestamp: sent.start.Microseconds(), SendAhead: uint32(ahead), Data: data}.Append(s.frame[:0])
		return s.frame
	})
}

// waitForSpace waits until enough chunks have played for size more bytes to
// fit in the client's buffer.
func (s *Stream) waitForSpace(ctx context.Context, size int) error {
	capacity := s.client.hello.Player.BufferCapacity
	if size > capacity {
		return fmt.Errorf("a chunk of %d bytes does not fit the client's buffer of %d", size, capacity)
	}
	for len(s.queue) > 0 {
		finished := s.queue[0].end - s.client.State().OutputDelay
		if s.queued+size <= capacity && s.client.server.Now() < finished {
			break
		}
		if err := s.sleepUntil(ctx, finished); err != nil {
			return err
		}
		s.queue, s.queued = s.queue[1:], s.queued-s.queue[0].size
	}
	return context.Cause(ctx)
}

// Drain waits until all that was written has been heard.
func (s *Stream) Drain(ctx context.Context) error {
	if !s.started {
		return nil
	}
	return s.sleepUntil(ctx, s.timeAfter(0))
}

// Clear makes the client drop all queued audio, as for a seek.
func (s *Stream) Clear() error {
	s.started, s.queue, s.queued = false, nil, 0
	return s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamClear{ServerTransmitted: now.Microseconds()})
	})
}

// ClearFrom makes the client drop the end of the queued audio, and play the rest without a break.
// It cuts at the first chunk that is due no sooner than from and that leaves the client its lead.
// If there is none, nothing is dropped. It returns the time at which the next Write continues.
func (s *Stream) ClearFrom(from time.Duration) (time.Duration, error) {
	from = max(from, s.client.server.Now()+s.lead()+sendMargin)
	cut := slices.IndexFunc(s.queue, func(c chunk) bool { return c.start >= from })
	if cut < 0 {
		return s.timeAfter(0), context.Cause(s.client.ctx)
	}
	for _, dropped := range s.queue[cut:] {
		s.queued -= dropped.size
	}
	s.origin, s.frames, s.queue = s.queue[cut].start, 0, s.queue[:cut]
	return s.origin, s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamClear{ServerTransmitted: now.Microseconds(), FromTimestamp: new(s.origin.Microseconds())})
	})
}

// End stops the sound at once, and closes the stream. To let queued audio finish, call Drain first.
func (s *Stream) End() error {
	if s.ended {
		return nil
	}
	s.ended, s.started, s.queue, s.queued = true, false, nil, 0
	defer s.client.streaming.Store(false)
	if err := s.client.send(wire.StreamEnd{}); err != nil {
		return err
	}
	return s.client.send(s.client.group("stopped"))
}

func (s *Stream) transmit(frame func(now time.Duration) []byte) error {
	if s.ended {
		return errEnded
	}
	return s.client.transmit(frame)
}

func (s *Stream) lead() time.Duration {
	state := s.client.State()
	return max(state.LeadTime, state.MinBuffer) + state.OutputDelay
}

// timeAfter returns when the frame that many frames after the next one is due.
func (s *Stream) timeAfter(frames int64) time.Duration {
	rate := int64(s.format.Rate)
	return s.origin + time.Duration(((s.frames+frames)*1e6+rate/2)/rate)*time.Microsecond
}

// sleepUntil reads the server's clock again after each sleep, because that clock may run slow.
func (s *Stream) sleepUntil(ctx context.Context, t time.Duration) error {
	for {
		left := t - s.client.server.Now()
		if left <= 0 {
			return nil
		}
		if _, err := receive(ctx, s.client, time.After(left)); err != nil {
			return err
		}
	}
}
