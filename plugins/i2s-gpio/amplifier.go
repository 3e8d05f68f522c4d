package i2sgpio

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// clocksSettle is how much the card must have played before the amplifier is
	// enabled. A stream begins with more silence than this.
	clocksSettle = 20 * time.Millisecond

	// ampSettle is how long the clocks run on after the amplifier is disabled.
	ampSettle = 20 * time.Millisecond

	// stoppedAfter is how long a card may stand still before its clocks are taken
	// for stopped. It is well above a period.
	stoppedAfter = 200 * time.Millisecond
)

// line is a claimed output, on which 1 enables the amplifier.
type line interface {
	SetValue(value int) error
	Close() error
}

type stream interface {
	io.WriteCloser
	pluginapi.Positioner
}

// amplifier is a stream with an amplifier that is on only while the stream is
// seen to move. The stream calls shutDown before it stops its clocks, and never
// stops them by running dry.
type amplifier struct {
	stream stream
	line   line
	format pluginapi.Format
	lost   func() // the line has failed, and is released

	on      bool
	failure error
	written int64 // frames since the clocks last started
	played  int64
	movedAt time.Time
}

func (a *amplifier) Write(pcm []byte) (int, error) {
	n, err := a.stream.Write(pcm)
	if err != nil {
		return n, a.interrupted(err)
	}
	a.written += int64(n / a.format.FrameBytes())
	return n, nil
}

func (a *amplifier) Position() (pluginapi.Position, error) {
	position, err := a.stream.Position()
	if err != nil {
		return position, a.interrupted(err)
	}
	now := time.Now()
	if played := a.written - int64(position.Queued); played > a.played {
		a.played, a.movedAt = played, now
	}
	a.set(a.played >= a.format.Frames(clocksSettle) && now.Sub(a.movedAt) < stoppedAfter)
	return position, a.failure
}

// Close leaves it to the stream to call shutDown.
func (a *amplifier) Close() error {
	err := a.stream.Close()
	return errors.Join(err, a.failure)
}

// interrupted starts over after an error, which may mean that the clocks have
// stopped already. A failed line outranks an underrun, after which they would start again.
func (a *amplifier) interrupted(err error) error {
	a.shutDown()
	a.written, a.played = 0, 0
	if a.failure != nil {
		return a.failure
	}
	return err
}

func (a *amplifier) shutDown() {
	if a.on {
		a.set(false)
		time.Sleep(ampSettle)
	}
}

func (a *amplifier) set(on bool) {
	if on == a.on || a.failure != nil {
		return
	}
	value := 0
	if a.on = on; on {
		value = 1
	}
	if err := a.line.SetValue(value); err != nil {
		// Released, the line is left to its pull resistor.
		a.on, a.failure = false, fmt.Errorf("the amplifier's line cannot be switched: %w", err)
		_ = a.line.Close()
		a.lost()
	}
}
