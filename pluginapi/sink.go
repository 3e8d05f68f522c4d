package pluginapi

import (
	"context"
	"errors"
	"io"
	"time"
)

// Sink is a place where audio can go.
//
// The gateway calls Offer and then Open when there is something to play, and
// closes the device after a while of silence. At most one device is open at a
// time, and Offer is not called meanwhile. Both must return within two seconds.
//
// An error from either is shown to the user as it stands, so it should name the
// cause and the cure. The gateway tries again twice a second for as long as it
// has audio; a sink needs no retry loop of its own.
//
// Once a device is open, the process runs at real-time priority if it is allowed
// to, and so do the programs that it starts from then on.
//
// A Sink may also implement [Mixer], [Doctor], and [Listener] to follow the
// zones that play on it.
type Sink interface {
	// Offer tells what the device takes at this moment.
	Offer(ctx context.Context) (Offer, error)

	// Open opens the device, always in a combination from the last offer. The
	// context ends when the device is about to be closed; use it to cut short
	// a Write that could block for long.
	//
	// Write gets whole frames, silence where there is no music, and must not
	// keep the slice. Write, Position and Close are called from one goroutine.
	// Close need not wait for queued audio, and is called on every path, the
	// gateway's death included. Any error but [ErrUnderrun] leads to Close.
	//
	// If the device also implements [Positioner], the SDK keeps Offer.Buffer of
	// audio queued in it, and Write should not block. If it does not, Write
	// must block while the device is full, and the SDK estimates the position
	// from when it returns. For something with no clock at all, see [Paced].
	Open(ctx context.Context, format Format) (io.WriteCloser, error)
}

// Offer is what a device takes. Every combination of its lists must open.
type Offer struct {
	Rates    []int          // in Hz, the device's own rate first
	Channels []int          // the channel counts
	Samples  []SampleFormat // best first

	// Buffer is how much audio is queued in the device: the time the plugin may
	// stall without a gap, and the time until a change of volume is heard. Zero
	// means [DefaultBuffer]; the range is 20 ms to 1 s. For a device that is no
	// [Positioner] it is how much the device holds when Write blocks.
	Buffer time.Duration

	// Latency is the usual time from leaving that queue to being heard, up to
	// 4 s. It tells the server how early to send. For a device that is no
	// [Positioner] it is also part of the estimate, so its error is heard.
	Latency time.Duration

	Volume VolumeControl
}

// DefaultBuffer is the longest buffer with which a change of volume is still
// heard within 0.2 s.
const DefaultBuffer = 140 * time.Millisecond

// VolumeControl says who applies a zone's volume. Mute is always the gateway's.
type VolumeControl int

// The kinds of volume control.
const (
	SoftwareVolume VolumeControl = iota // the gateway scales the samples
	HardwareVolume                      // the sink is a [Mixer]
	FixedVolume                         // nobody: samples leave at full level
)

// Positioner is a device that can tell where it is.
type Positioner interface {
	// Position is called about twice in each Offer.Buffer, and more often at
	// first. The first call comes after the first Write, as it does after
	// [ErrUnderrun]. It must not block.
	//
	// A device whose queue stops draining for a second is taken for stuck, and
	// is closed and opened again.
	Position() (Position, error)
}

// Position is one observation of a device.
type Position struct {
	// Queued is how many of the frames written still wait in the device.
	Queued int

	// Time is when the oldest of those frames is heard, with all latency
	// included; zero if that is not known yet. It may be late, as from a device
	// whose position moves in steps, but should never be early: the gateway
	// fits a line under the observations.
	Time Instant
}

// ErrUnderrun is what Write or Position return when the device has lost its
// place in time but is ready to go on. The SDK takes its queue for empty,
// fills it again, and has the gateway align anew.
var ErrUnderrun = errors.New("the device lost its place")

// Mixer is a sink with a volume control in hardware. Its methods may be called
// at any time, beside those of the sink and its device. Levels run from 0 to
// 100, where gain should be (level/100)^1.5.
type Mixer interface {
	// SetVolume is called on every change, and before every Open.
	SetVolume(ctx context.Context, level int) error

	// WatchVolume calls changed whenever someone else moves the control, until
	// the context ends or the control goes away. After an error it is called
	// again once a SetVolume has succeeded.
	WatchVolume(ctx context.Context, changed func(level int)) error
}
