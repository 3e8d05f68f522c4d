// Package connection is one WebSocket to a server: handshake and time bursts
// inside, and typed events out, the same in both dialects.
//
// The goroutine in [Conn.Run] reads. It owns what is known of roles and streams,
// calls the [Handler], and sends the next time request of a burst. A timer starts
// each burst. What the owner sends waits in a queue for a writing goroutine, so
// that a stuck server never blocks the owner.
package connection

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const (
	// maxQueued is how many messages may wait for a server that reads slowly.
	maxQueued = 256
	// lingering is how long a goodbye may take to leave.
	lingering = 300 * time.Millisecond
)

// Dialect is a version of the protocol, by its name in config and status.
type Dialect string

// The dialects.
const (
	Encrypted Dialect = "encrypted" // Sendspin 1.0
	Legacy    Dialect = "legacy"
)

// Config is what a connection needs of its zone.
type Config struct {
	Dialect Dialect
	Key     secure.PrivateKey
	Keyring func() secure.Keyring // asked at each handshake
	Hello   Hello
	Clock   clock.Clock
}

// ServerInfo names a server.
type ServerInfo struct {
	ID      string // in the legacy dialect, a bare claim
	Name    string
	Dialect Dialect
}

// Trust is what a handshake established.
type Trust struct {
	Category secure.Category // empty in the legacy dialect
	// Mismatch says that the server asked for a key that the zone lacks.
	Mismatch bool
}

// Conn is a connection after the hellos. Its methods never block, except Run and Answers.
type Conn struct {
	Server ServerInfo
	Trust  Trust // of the first handshake; see [Rekeyed]

	config  Config
	socket  *Socket
	ctx     context.Context // ends when the socket is closed
	fail    context.CancelCauseFunc
	session atomic.Pointer[secure.Session]
	closing atomic.Bool

	imageRoom atomic.Int64 // bytes; only the owner writes it

	joiner  wire.Joiner // the reader's
	first   *Activation // of a legacy hello
	queue   chan queued
	time    timekeeper
	visuals legacyVisuals

	// epoch is odd from a re-handshake until its activation, when nothing may be
	// sent. What was queued in another epoch is dropped.
	epoch   atomic.Uint32
	writing sync.Mutex // guards the socket's writes, the sending cipher and scratch
	scratch []byte
}

type queued struct {
	message wire.Message
	epoch   uint32
	last    bool
}

// Run reads until the connection ends, and returns why: nil after [Conn.Close].
func (c *Conn) Run(handler Handler) error {
	var writer sync.WaitGroup
	writer.Go(c.writeQueue)
	r := reader{Conn: c, handler: handler}
	c.time.attach(c, handler)
	err := r.run()
	c.fail(err)
	c.time.stop()
	writer.Wait()
	if c.closing.Load() {
		return nil
	}
	return context.Cause(c.ctx)
}

// Send queues a message. It is dropped between [Rekeyed] and the next activation.
func (c *Conn) Send(m wire.Message) { c.enqueue(m, false) }

// Close sends a goodbye or an abort, unless last is nil, and ends the connection.
func (c *Conn) Close(last wire.Message) {
	if goodbye, ok := last.(wire.ClientGoodbye); ok && c.Server.Dialect == Legacy {
		last = wire.ClientGoodbye{Reason: legacyReason(goodbye.Reason)}
	}
	if c.closing.Swap(true) {
		return
	}
	c.time.stop()
	if last == nil {
		c.fail(nil)
		return
	}
	c.enqueue(last, true)
	// Closing with unread data would reset the connection, and could lose the
	// goodbye. So the reader drains until the server closes too.
	time.AfterFunc(lingering, func() { c.fail(nil) })
}

// NewAttempt begins pairing by code, bound to the current handshake.
func (c *Conn) NewAttempt(pairingIndex uint32) *secure.ClientAttempt {
	return c.session.Load().NewClientAttempt(pairingIndex)
}

func (c *Conn) enqueue(m wire.Message, last bool) {
	select {
	case c.queue <- queued{m, c.epoch.Load(), last}:
	default:
		c.fail(errors.New("the server does not read what it is sent"))
	}
}

func (c *Conn) writeQueue() {
	for {
		select {
		case <-c.ctx.Done():
			return
		case next := <-c.queue:
			c.writing.Lock()
			if next.epoch == c.epoch.Load() && !c.held() {
				c.write(wire.Marshal(next.message))
			}
			if next.last {
				_ = c.socket.write(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""))
			}
			c.writing.Unlock()
			if next.last {
				return
			}
		}
	}
}

func (c *Conn) held() bool { return c.epoch.Load()%2 == 1 }

// write sends JSON in the connection's dialect. The caller holds c.writing. No
// message of a client is large enough to need fragments.
func (c *Conn) write(text []byte) {
	var err error
	if session := c.session.Load(); session == nil {
		err = c.socket.write(websocket.TextMessage, text)
	} else {
		c.scratch = append(append(c.scratch[:0], wire.TypeJSON), text...)
		if c.scratch, err = session.Send.Encrypt(c.scratch[:0], c.scratch); err == nil {
			err = c.socket.write(websocket.BinaryMessage, c.scratch)
		}
	}
	// The reader will find a closed socket itself, after the server's last words.
	if err != nil && !errors.Is(err, ErrClosed) {
		c.fail(err)
	}
}
