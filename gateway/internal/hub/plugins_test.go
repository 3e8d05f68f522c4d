package hub

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// TestMain makes the test program a sink and a listener too.
func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case "card":
		pluginapi.Serve(pluginapi.NewSink(pluginapi.Info{}, card{}, func(_ pluginapi.Env, c card) (pluginapi.Sink, error) { return c, nil }))
	case "display":
		pluginapi.Serve(pluginapi.NewListener(pluginapi.Info{}, display{}, func(_ pluginapi.Env, d display) (pluginapi.Listener, error) { return d, nil }))
	}
	os.Exit(m.Run())
}

// card plays on the monotonic clock. It keeps its last frame, and when that is
// heard, in the file at Path. It is unplugged while Path.gone exists.
type card struct {
	Path    string `json:"path"`
	Variant int    `json:"variant"`

	format  pluginapi.Format
	began   pluginapi.Instant
	written int64
}

func (c card) unplugged() error {
	if _, err := os.Stat(c.Path + ".gone"); err == nil {
		return errors.New("unplugged")
	}
	return nil
}

func (c card) Offer(context.Context) (pluginapi.Offer, error) {
	return pluginapi.Offer{Rates: []int{soakRate}, Channels: []int{2}, Samples: []pluginapi.SampleFormat{pluginapi.Float}}, c.unplugged()
}

func (c card) Open(_ context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	c.format, c.began = format, pluginapi.Now()
	return &c, c.unplugged()
}

func (c *card) Write(pcm []byte) (int, error) {
	sample := func(i int) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(pcm[4*i:])) }
	report := fmt.Appendln(nil, int64(c.began.Add(c.format.Duration(c.written))), sample(0), sample(1))
	c.written += int64(len(pcm) / c.format.FrameBytes())
	return len(pcm), errors.Join(c.unplugged(), os.WriteFile(c.Path+".new", report, 0o600), os.Rename(c.Path+".new", c.Path))
}

func (c *card) Position() (pluginapi.Position, error) {
	played := min(c.format.Frames(pluginapi.Now().Sub(c.began)), c.written)
	return pluginapi.Position{Queued: int(c.written - played), Time: c.began.Add(c.format.Duration(played))}, nil
}

func (*card) Close() error { return nil }

// display reports the zones that it sees as its problem.
type display struct {
	Variant int `json:"variant"`
}

func (display) Wants() pluginapi.Wants { return pluginapi.Wants{Metadata: true} }

func (display) Listen(ctx context.Context, gateway pluginapi.Gateway) error {
	for {
		select {
		case update := <-gateway.Updates():
			seen := "sees"
			for _, zone := range update.Zones {
				seen += fmt.Sprint(" ", zone.ID, ":", zone.Player.Volume)
			}
			gateway.Report(errors.New(seen))
		case <-ctx.Done():
			return nil
		}
	}
}

// self returns the command for one of these plugins. The race detector would
// otherwise hold each exit up for a second.
func self(plugin string) []string {
	return []string{"env", "GORACE=atexit_sleep_ms=0", os.Args[0], plugin}
}
