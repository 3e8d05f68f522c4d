package pluginapi_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// dspSink plays on a character device that can only block, such as OSS's /dev/dsp.
type dspSink struct {
	Device   string `json:"device" required:"true" help:"a device that is set up for 48 kHz stereo"`
	BufferMS int    `json:"buffer_ms" help:"how much audio it holds"`
}

func newDSPSink(_ pluginapi.Env, s dspSink) (pluginapi.Sink, error) {
	if s.BufferMS < 20 || s.BufferMS > 1000 {
		return nil, pluginapi.BadSetting("buffer_ms", "must be from 20 to 1000")
	}
	return s, nil
}

func (s dspSink) Offer(context.Context) (pluginapi.Offer, error) {
	return pluginapi.Offer{
		Rates:    []int{48000},
		Channels: []int{2},
		Samples:  []pluginapi.SampleFormat{pluginapi.S16},
		Buffer:   time.Duration(s.BufferMS) * time.Millisecond,
	}, nil
}

func (s dspSink) Open(context.Context, pluginapi.Format) (io.WriteCloser, error) {
	return os.OpenFile(s.Device, os.O_WRONLY, 0)
}

// This is the main function of a whole sink. Its device has no position, so the
// SDK estimates one from when each write returns.
func ExampleNewSink() {
	info := pluginapi.Info{Name: "dsp", Version: "1.0.0", Summary: "Plays on a blocking device"}
	pluginapi.Serve(pluginapi.NewSink(info, dspSink{BufferMS: 100}, newDSPSink))
}

func ExampleBadSetting() {
	_, err := newDSPSink(pluginapi.Env{}, dspSink{Device: "/dev/dsp", BufferMS: 5})
	fmt.Println(err)
	// Output: buffer_ms: must be from 20 to 1000
}

func ExampleFormat() {
	format := pluginapi.Format{Rate: 44100, Channels: 2, Sample: pluginapi.S24Packed}
	frames := format.Frames(20 * time.Millisecond)
	fmt.Printf("20 ms of %v is %d frames of %d bytes\n", format, frames, format.FrameBytes())
	// Output: 20 ms of 44100 Hz, 2 ch, S24_3LE is 882 frames of 6 bytes
}
