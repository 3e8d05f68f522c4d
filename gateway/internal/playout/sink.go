package playout

import (
	"context"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Sink is a running sink plugin. No method hangs on a frozen one: whoever
// provides it ends the plugin, and the call with it.
type Sink interface {
	Offer(ctx context.Context) (pluginapi.Offer, error)
	// Open does not wait for the device; a failure to open ends its progress.
	Open(format pluginapi.Format) (Device, error)
	SetVolume(ctx context.Context, level int) error
	WatchVolume(ctx context.Context, changed func(level int)) error
}

// Device is the timeline of an open sink.
type Device interface {
	// Progress is closed when the device has failed. Err then tells why.
	Progress() <-chan Progress
	Err() error
	// Write does not keep pcm. A failure shows in Progress.
	Write(epoch uint32, first int64, pcm []byte)
	// Close returns when the device is free.
	Close()
}

// Progress is a sink's report.
type Progress struct {
	Epoch uint32
	Marks []Mark
	Next  int64 // the first frame that can still be replaced
}

// Mark says that a frame is heard at a time, or a little before.
type Mark struct {
	Frame int64
	At    clock.Local
}
