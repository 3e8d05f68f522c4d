package miniserver

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// State is what a player last reported.
type State struct {
	Volume      int
	Muted       bool
	OutputDelay time.Duration // beyond its audio port
	LeadTime    time.Duration // that it needs before a stream's first sound
	MinBuffer   time.Duration // that it wants queued while playing
}

// Metadata describes a track.
type Metadata struct {
	Title, Artist, Album string
	At                   time.Duration // when it applies, on the server's clock; zero for now
}

// Client is a connected player.
type Client struct {
	server *Server
	life   context.Context
	end    context.CancelCauseFunc

	// Fixed once the client is ready.
	id    string
	hello wire.ClientHello
	roles wire.Roles

	sending      sync.Mutex
	channel      channel
	timeRequests chan wire.ServerTime
	rehandshakes chan *secure.Initiator // to the reader
	sessions     chan *secure.Session   // and back

	mu        sync.Mutex
	changed   chan struct{} // closed and replaced on each change
	ready     bool
	state     State
	commands  []string
	streaming bool
}

func newClient(s *Server, socket *websocket.Conn) *Client {
	const waitingTimeRequests = 16
	c := &Client{
		server: s, channel: channel{socket: socket, now: s.clock}, changed: make(chan struct{}),
		timeRequests: make(chan wire.ServerTime, waitingTimeRequests),
		rehandshakes: make(chan *secure.Initiator, 1), sessions: make(chan *secure.Session, 1),
	}
	c.life, c.end = context.WithCancelCause(s.life)
	context.AfterFunc(c.life, func() { _ = socket.Close() })
	return c
}

// ID returns the client's public key, which identifies it.
func (c *Client) ID() string { return c.id }

// Name returns what the client calls itself.
func (c *Client) Name() string { return c.hello.Name }

// Formats returns those that the client plays, its favourite first.
func (c *Client) Formats() (formats []Format) {
	if c.roles.Has(wire.RolePlayer) {
		for _, f := range c.hello.Player.SupportedFormats {
			formats = append(formats, Format{Codec: f.Codec, Rate: f.SampleRate, Bits: f.BitDepth, Channels: f.Channels})
		}
	}
	return formats
}

// State returns the player's latest report.
func (c *Client) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state
}

// Wait returns nil once the player's state satisfies done, or the reason why the
// context or the connection ended first. done must not call the client.
func (c *Client) Wait(ctx context.Context, done func(State) bool) error {
	return c.await(ctx, func() bool { return done(c.state) })
}

func (c *Client) await(ctx context.Context, done func() bool) error {
	for {
		c.mu.Lock()
		holds, changed := done(), c.changed
		c.mu.Unlock()
		if holds {
			return nil
		}
		if _, err := next(ctx, c, changed); err != nil {
			return err
		}
	}
}

// next receives from a channel, unless the context or the connection ends first.
func next[T any](ctx context.Context, c *Client, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	case <-c.life.Done():
		return value, context.Cause(c.life)
	}
}

// SetVolume asks the player for a volume from 0 to 100. [Client.Wait] sees it obey.
func (c *Client) SetVolume(volume int) error {
	if volume < 0 || volume > wire.MaxVolume {
		return fmt.Errorf("volume %d is not from 0 to %d", volume, wire.MaxVolume)
	}
	return c.command(wire.PlayerCommand{Command: wire.CommandVolume, Volume: &volume})
}

// SetMuted asks the player to mute or unmute.
func (c *Client) SetMuted(muted bool) error {
	return c.command(wire.PlayerCommand{Command: wire.CommandMute, Mute: &muted})
}

func (c *Client) command(command wire.PlayerCommand) error {
	c.mu.Lock()
	offered := slices.Contains(c.commands, command.Command)
	c.mu.Unlock()
	if !offered {
		return fmt.Errorf("the client does not offer the %s command", command.Command)
	}
	return c.say(wire.ServerCommand{Player: wire.Of(command)})
}

// SetMetadata replaces what the client shows. Text beyond the protocol's limits is cut.
func (c *Client) SetMetadata(m Metadata) error {
	if !c.roles.Has(wire.RoleMetadata) {
		return errors.New("the client does not have the metadata role")
	}
	if m.At == 0 {
		m.At = c.server.Now()
	}
	return c.say(wire.ServerState{Metadata: wire.Of(wire.Metadata{
		Timestamp: m.At.Microseconds(), Title: wire.Clip(m.Title, wire.MaxText),
		Artist: wire.Clip(m.Artist, wire.MaxText), Album: wire.Clip(m.Album, wire.MaxText),
	})})
}

// Rehandshake replaces the session's keys. A stream waits meanwhile, and then
// goes on. If it fails, or the context ends, the connection is closed.
func (c *Client) Rehandshake(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errors.New("the client did not answer the re-handshake"))
	defer cancel()
	c.sending.Lock()
	defer c.sending.Unlock()
	defer func() {
		if err != nil {
			c.end(err)
		}
	}()
	if c.life.Err() != nil {
		return context.Cause(c.life)
	}

	initiator, message1, err := c.channel.session.Rehandshake().Initiate(secure.SentinelPSK().Offer(secure.Sentinel))
	if err != nil {
		return err
	}
	c.rehandshakes <- initiator
	if err := c.channel.send(wire.JSONFrame(wire.NoiseHandshake{Data: message1})); err != nil {
		return err
	}
	if c.channel.session, err = next(ctx, c, c.sessions); err != nil {
		return err
	}
	return c.channel.send(wire.JSONFrame(c.activation()))
}

// Close drops the connection without a word, as a server that stops does.
func (c *Client) Close() { c.end(ErrClosed) }

func (c *Client) activation() wire.ServerActivate {
	return wire.ServerActivate{Activities: []string{wire.ActivityPlayback}, ActiveRoles: c.roles.Versioned()}
}

// group describes the client's group of one, which borrows its ID and name.
func (c *Client) group(playback string) wire.GroupUpdate {
	return wire.GroupUpdate{PlaybackState: &playback, GroupID: &c.id, GroupName: new(wire.Clip(c.hello.Name, wire.MaxName))}
}

func (c *Client) say(m wire.Message) error {
	return c.transmit(func(time.Duration) []byte { return wire.JSONFrame(m) })
}

// transmit has a frame made when it is next to leave, so that a time in it is true.
// A failure ends the connection, and the error says why it ended.
func (c *Client) transmit(frame func(now time.Duration) []byte) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	if c.life.Err() == nil {
		if err := c.channel.send(frame(c.server.Now())); err != nil {
			c.end(fmt.Errorf("sending to the client: %w", err))
		}
	}
	return context.Cause(c.life)
}
