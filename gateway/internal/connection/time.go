package connection

import (
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/timesync"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// maxUnanswered is how many time requests in a row may time out with nothing at
// all heard. Counting them, and not seconds, spares a process that was frozen.
const maxUnanswered = 15

// timekeeper runs the time bursts, which also show whether the server lives.
type timekeeper struct {
	conn    *Conn
	handler Handler
	heard   atomic.Uint32 // counts messages and pongs

	mu         sync.Mutex // taken after conn.writing, and never held for a write
	tracker    timesync.Tracker
	timer      *time.Timer // nil before the start
	stopped    bool
	unanswered int
	heardThen  uint32 // at the last timeout
}

// Clock returns the estimate of the server's clock, and false while there is none.
func (c *Conn) Clock() (timesync.Estimate, bool) {
	c.time.mu.Lock()
	defer c.time.mu.Unlock()
	return c.time.tracker.Estimate()
}

// SetPlaying says whether audio depends on the clock, which is then measured more often.
func (c *Conn) SetPlaying(playing bool) {
	k := &c.time
	k.mu.Lock()
	defer k.mu.Unlock()
	k.tracker.SetPlaying(c.config.Clock(), playing)
	k.arm()
}

// Answers pings the server, and reports whether anything is heard of it in that
// time. It blocks.
func (c *Conn) Answers(within time.Duration) bool {
	before, over := c.time.heard.Load(), time.After(within)
	c.socket.ping(within)
	select {
	case <-c.ctx.Done():
		return false
	case <-over:
		return c.time.heard.Load() != before
	}
}

func (k *timekeeper) attach(c *Conn, handler Handler) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.conn, k.handler = c, handler
	c.socket.ws.SetPongHandler(func(string) error {
		k.heard.Add(1)
		return nil
	})
}

// start begins the bursts, if they have not begun. After a re-handshake it does
// not wait for a reply that may have been lost with the old keys.
func (k *timekeeper) start(rekeyed bool) {
	k.mu.Lock()
	if k.timer == nil && !k.stopped {
		k.timer = time.AfterFunc(timesync.ReplyTimeout, k.tick)
	}
	k.mu.Unlock()
	k.request(rekeyed)
}

func (k *timekeeper) stop() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.stopped = true
	if k.timer != nil {
		k.timer.Stop()
	}
}

// arm sets the timer. The caller holds k.mu.
func (k *timekeeper) arm() {
	if k.timer != nil && !k.stopped {
		k.timer.Reset(k.tracker.Due().Sub(k.conn.config.Clock()))
	}
}

func (k *timekeeper) tick() {
	k.mu.Lock()
	timedOut := !k.stopped && k.tracker.Waiting() && k.tracker.Due() <= k.conn.config.Clock()
	if timedOut {
		k.unanswered++
		if heard := k.heard.Load(); heard != k.heardThen {
			k.unanswered, k.heardThen = 0, heard
		}
	}
	silent := k.unanswered >= maxUnanswered
	k.mu.Unlock()

	if silent {
		k.conn.fail(ErrSilent)
		return
	}
	if timedOut { // a server may drop time requests, but has to answer this
		k.conn.socket.ping(writeTimeout)
	}
	k.request(false)
}

// reply takes a server/time that arrived at a time.
func (k *timekeeper) reply(m *wire.ServerTime, arrived clock.Local) {
	k.mu.Lock()
	changed := k.tracker.Reply(m.ClientTransmitted, m.ServerReceived, m.ServerTransmitted, arrived)
	k.mu.Unlock()
	if changed {
		k.handler.Handle(ClockChanged{})
	}
	k.request(false)
}

// request sends a time request if one is due, or with again if one is unanswered.
func (k *timekeeper) request(again bool) {
	c := k.conn
	var text [96]byte
	message := append(text[:0], `{"type":"client/time","payload":{"client_transmitted":`...)

	c.writing.Lock()
	k.mu.Lock()
	var t1 int64
	var changed bool
	now := c.config.Clock()
	due := k.timer != nil && !k.stopped && (k.tracker.Due() <= now || again && k.tracker.Waiting())
	if due {
		t1, changed = k.tracker.Request(now)
	}
	k.mu.Unlock()
	if due && !c.held() {
		c.write(append(strconv.AppendInt(message, t1, 10), "}}"...))
	}
	c.writing.Unlock()

	k.mu.Lock()
	k.arm()
	k.mu.Unlock()
	if changed {
		k.handler.Handle(ClockChanged{})
	}
}
