package zone

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
)

// Player is where a zone's audio goes. No method blocks for long, and all may
// be called from any goroutine.
type Player interface {
	// SetClock gives the latest estimate of the playing server's clock. It
	// comes before the first Start.
	SetClock(clock.Mapping)
	// Start opens a stream, or changes the format of the chunks that follow. On
	// an error those chunks are dropped.
	Start(format codec.Format, header []byte) error
	// Append queues a chunk and keeps the slice. It fails only if the server
	// has sent far more than the zone announced room for.
	Append(at clock.Server, data []byte) error
	// Clear drops all queued audio, and ClearFrom the chunks stamped at or
	// after a time. The stream stays open.
	Clear()
	ClearFrom(clock.Server)
	// End fades out and closes the stream, if one is open.
	End()

	SetVolume(level int, muted bool)
	SetDelay(time.Duration)
}

// noPlayer is the player of a zone that is only a display.
type noPlayer struct{}

func (noPlayer) SetClock(clock.Mapping)            {}
func (noPlayer) Start(codec.Format, []byte) error  { return nil }
func (noPlayer) Append(clock.Server, []byte) error { return nil }
func (noPlayer) Clear()                            {}
func (noPlayer) ClearFrom(clock.Server)            {}
func (noPlayer) End()                              {}
func (noPlayer) SetVolume(int, bool)               {}
func (noPlayer) SetDelay(time.Duration)            {}
