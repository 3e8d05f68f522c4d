package miniserver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// sendMargin is added to the lead that a client asks for, to cover our own sending.
const sendMargin = 20 * time.Millisecond

var errEnded = errors.New("the stream has ended")

// chunk is audio that was sent, and may still take room at the client.
type chunk struct {
	start, end time.Duration
	size       int
}

// Stream is the audio of one client. Times are on the server's clock.
type Stream struct {
	client  *Client
	encoder *encoder
	frame   []byte
	ended   bool

	// The next sample is due frames after origin; counting frames keeps rounding from adding up.
	timed  bool
	origin time.Duration
	frames int64

	queue  []chunk
	queued int // bytes
}

// Play opens the client's stream, in one of its [Client.Formats]. It has one at a time.
func (c *Client) Play(format Format) (*Stream, error) {
	if !c.setStreaming(true) {
		return nil, errors.New("the client has a stream already; end it, or set its format")
	}
	s := &Stream{client: c}
	if err := s.SetFormat(format); err != nil {
		c.setStreaming(false)
		return nil, err
	}
	return s, c.say(c.group("playing"))
}

// setStreaming reports whether that was a change.
func (c *Client) setStreaming(on bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	was := c.streaming
	c.streaming = on
	return was != on
}

// SetFormat sets the format of what is written next, which follows what is queued without a gap.
func (s *Stream) SetFormat(format Format) error {
	if offered := s.client.Formats(); !slices.Contains(offered, format) {
		return fmt.Errorf("the client does not play %v, only %v", format, offered)
	}
	encoder, err := newEncoder(format)
	if err != nil {
		return fmt.Errorf("%v: %w", format, err)
	}
	if s.timed {
		s.origin, s.frames = s.timeAfter(0), 0
	}
	s.encoder = encoder
	player := wire.Of(wire.PlayerStream{
		Format:      wire.Format{Codec: format.Codec, Channels: format.Channels, SampleRate: format.Rate, BitDepth: format.Bits},
		CodecHeader: encoder.header,
	})
	return s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamStart{ServerTransmitted: now.Microseconds(), Player: player})
	})
}

// Write sends whole frames of interleaved samples, whose full scale is that of the
// format's bits, and returns when the first of them is due. It waits while the
// client's buffer is full. Give it 15 ms or more at a time.
//
// The samples follow those written before. At the start, after [Stream.Clear], and
// if the client has run dry, they are due after the lead that the client asks for.
func (s *Stream) Write(ctx context.Context, samples []int32) (at time.Duration, err error) {
	format := s.encoder.format
	if len(samples)%format.Channels != 0 {
		return 0, fmt.Errorf("%d samples are not whole frames of %d channels", len(samples), format.Channels)
	}
	if now := s.client.server.Now(); !s.timed || s.timeAfter(0)-s.client.State().OutputDelay < now {
		s.timed, s.origin, s.frames = true, (now + s.lead() + sendMargin).Truncate(time.Microsecond), 0
	}
	at = s.timeAfter(0)
	for len(samples) > 0 {
		// Equal parts, so that the last is not a sliver.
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
	data, err := s.encoder.encode(samples)
	if err != nil {
		return err
	}
	frames := int64(len(samples) / s.encoder.format.Channels)
	sent := chunk{s.timeAfter(0), s.timeAfter(frames), wire.AudioHeader + len(data)}
	if err := s.makeRoom(ctx, sent.size); err != nil {
		return err
	}
	s.queue, s.queued, s.frames = append(s.queue, sent), s.queued+sent.size, s.frames+frames
	return s.transmit(func(now time.Duration) []byte {
		ahead := min(max((sent.start-now).Microseconds(), 0), math.MaxUint32)
		s.frame = wire.Audio{Timestamp: sent.start.Microseconds(), SendAhead: uint32(ahead), Data: data}.Append(s.frame[:0])
		return s.frame
	})
}

// makeRoom waits for chunks to finish until size more bytes fit the client's buffer.
func (s *Stream) makeRoom(ctx context.Context, size int) error {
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
	if !s.timed {
		return nil
	}
	return s.sleepUntil(ctx, s.timeAfter(0))
}

// Clear has the client drop all that is queued, as for a seek.
func (s *Stream) Clear() error {
	s.timed, s.queue, s.queued = false, nil, 0
	return s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamClear{ServerTransmitted: now.Microseconds()})
	})
}

// ClearFrom has the client drop the end of what is queued, and play the rest
// unbroken. The cut is at the first chunk that is due no sooner than from and that
// leaves the client its lead; if there is none, nothing is dropped. It returns the
// time at which the next Write goes on.
func (s *Stream) ClearFrom(from time.Duration) (time.Duration, error) {
	from = max(from, s.client.server.Now()+s.lead()+sendMargin)
	cut := slices.IndexFunc(s.queue, func(c chunk) bool { return c.start >= from })
	if cut < 0 {
		return s.timeAfter(0), context.Cause(s.client.life)
	}
	for _, dropped := range s.queue[cut:] {
		s.queued -= dropped.size
	}
	s.origin, s.frames, s.queue = s.queue[cut].start, 0, s.queue[:cut]
	return s.origin, s.transmit(func(now time.Duration) []byte {
		return wire.JSONFrame(wire.StreamClear{ServerTransmitted: now.Microseconds(), FromTimestamp: new(s.origin.Microseconds())})
	})
}

// End stops the sound at once, and closes the stream. To hear it out, Drain first.
func (s *Stream) End() error {
	if s.ended {
		return nil
	}
	s.ended, s.timed, s.queue, s.queued = true, false, nil, 0
	defer s.client.setStreaming(false)
	if err := s.client.say(wire.StreamEnd{}); err != nil {
		return err
	}
	return s.client.say(s.client.group("stopped"))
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

// timeAfter returns when a sample is due that comes so many frames after the next.
func (s *Stream) timeAfter(frames int64) time.Duration {
	rate := int64(s.encoder.format.Rate)
	return s.origin + time.Duration(((s.frames+frames)*1e6+rate/2)/rate)*time.Microsecond
}

// sleepUntil asks the clock again after each sleep, because it may run slow.
func (s *Stream) sleepUntil(ctx context.Context, t time.Duration) error {
	for {
		left := t - s.client.server.Now()
		if left <= 0 {
			return nil
		}
		if _, err := next(ctx, s.client, time.After(left)); err != nil {
			return err
		}
	}
}
