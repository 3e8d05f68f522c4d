package pluginapi

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

var mono = Format{Rate: 8000, Channels: 1, Sample: S16}

// fakeDevice plays in simulated time and remembers all that it was given. Its
// Write blocks while it holds more than capacity, if that is set.
type fakeDevice struct {
	now         func() Instant
	capacity    time.Duration
	hasPosition bool

	mu     sync.Mutex
	began  Instant
	audio  []byte
	fault  error
	stuck  bool
	closed bool
}

const fakeLatency = 30 * time.Millisecond

func (s *fakeDevice) with(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *fakeDevice) Offer(context.Context) (Offer, error) {
	return Offer{Rates: []int{mono.Rate}, Channels: []int{1}, Samples: []SampleFormat{S16}, Buffer: 100 * time.Millisecond, Latency: fakeLatency}, nil
}

func (s *fakeDevice) Open(context.Context, Format) (io.WriteCloser, error) {
	s.began = s.now()
	if s.hasPosition {
		return fakePositioner{s}, nil
	}
	return s, nil
}

func (s *fakeDevice) Write(pcm []byte) (n int, err error) {
	var until Instant
	s.with(func() {
		err, s.fault = s.fault, nil
		if err != nil {
			s.began, s.audio = s.now().Add(minPollInterval), nil
			return
		}
		s.audio = append(s.audio, pcm...)
		until = s.began.Add(mono.Duration(int64(len(s.audio)/2)) - s.capacity)
	})
	if s.capacity > 0 && err == nil {
		time.Sleep(until.Sub(s.now()))
	}
	return len(pcm), err
}

func (s *fakeDevice) Close() error {
	s.with(func() { s.closed = true })
	return nil
}

type fakePositioner struct{ *fakeDevice }

func (s fakePositioner) Position() (position Position, _ error) {
	s.with(func() {
		played := mono.Frames(s.now().Sub(s.began))
		if s.stuck {
			played = 0
		}
		position = Position{Queued: len(s.audio)/2 - int(played), Time: s.now().Add(fakeLatency)}
	})
	return position, nil
}

type playCall = call[pluginpb.PlayRequest, pluginpb.PlayResponse]

func playing(t *testing.T, device *fakeDevice, run func(t *testing.T, c *playCall, exit func())) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		processCtx, exit := context.WithCancel(t.Context())
		defer exit()
		s := configured(processCtx, t, NewSink(Info{}, struct{}{}, func(Env, struct{}) (Sink, error) { return device, nil }))
		device.now = s.now
		c := startCall(t, s.Play)
		c.in <- &pluginpb.PlayRequest{Request: &pluginpb.PlayRequest_Open{Open: &pluginpb.Open{Rate: 8000, Channels: 1, Sample: pluginpb.SampleFormat_SAMPLE_FORMAT_S16}}}
		defer func() {
			exit()
			<-c.ctx.Done()
		}()
		run(t, c, exit)
	})
}

func write(c *playCall, epoch uint32, first int64, frames int, value byte) {
	c.in <- &pluginpb.PlayRequest{Request: &pluginpb.PlayRequest_Write{Write: &pluginpb.Write{Epoch: epoch, FirstFrame: first, Pcm: bytes.Repeat([]byte{value}, 2*frames)}}}
}

func eachKindOfDevice(t *testing.T, run func(*testing.T, *fakeDevice)) {
	t.Run("with a position", func(t *testing.T) { run(t, &fakeDevice{hasPosition: true}) })
	t.Run("only blocking", func(t *testing.T) { run(t, &fakeDevice{capacity: 100 * time.Millisecond}) })
}

func TestProgressTellsWhenFramesAreHeard(t *testing.T) {
	eachKindOfDevice(t, func(t *testing.T, device *fakeDevice) {
		playing(t, device, func(t *testing.T, c *playCall, _ func()) {
			marks := 0
			for last, end := time.Now(), time.Now().Add(time.Minute); last.Before(end); last = time.Now() {
				for _, mark := range (<-c.out).GetMarks() {
					marks++
					if late := Instant(mark.GetTimeNs()).Sub(device.began) - mono.Duration(mark.GetFrame()) - fakeLatency; late < 0 || late > mono.Duration(1) {
						t.Fatalf("frame %d is marked %v late", mark.GetFrame(), late)
					}
				}
				if gap := time.Since(last); gap > 500*time.Millisecond {
					t.Fatalf("no report for %v", gap)
				}
			}
			if marks < 600 {
				t.Errorf("only %d marks", marks)
			}
		})
	})
}

func TestFramesPlayAtTheirNumberWhateverTheWrites(t *testing.T) {
	eachKindOfDevice(t, func(t *testing.T, device *fakeDevice) {
		playing(t, device, func(t *testing.T, c *playCall, _ func()) {
			// The first reports are sent while the buffer is still filling, so they are out of date at once.
			synctest.Wait()
			for len(c.out) > 0 {
				<-c.out
			}
			next := (<-c.out).GetNextFrame()
			write(c, 1, 0, 4000, 1)       // partly late
			write(c, 1, 3000, 500, 2)     // replaces
			write(c, 2, 4000, 500, 3)     // another epoch
			write(c, 1, 15000, 9000, 4)   // across the ring's end, and partly too far ahead
			write(c, 1, 1<<62, 10, 5)     // far too far
			write(c, 1, -(1 << 62), 9, 6) // far too late
			time.Sleep(5 * time.Second)
			want := make([]byte, 2*36000)
			for _, span := range [][3]int64{{next, 4000, 1}, {3000, 3500, 2}, {15000, next + 16000, 4}} {
				copy(want[2*span[0]:], bytes.Repeat([]byte{byte(span[2])}, int(2*(span[1]-span[0]))))
			}
			device.with(func() {
				for i := range want {
					if device.audio[i] != want[i] && (i/2 < int(next) || i/2 >= int(next)+160) && (i/2 < int(next)+16000 || i/2 >= int(next)+16160) {
						t.Fatalf("frame %d is %d, want %d", i/2, device.audio[i], want[i])
					}
				}
			})
		})
	})
}

func TestUnderrunBeginsAnEmptyEpoch(t *testing.T) {
	eachKindOfDevice(t, func(t *testing.T, device *fakeDevice) {
		playing(t, device, func(t *testing.T, c *playCall, _ func()) {
			write(c, 1, 0, 16000, 7)
			time.Sleep(500 * time.Millisecond)
			device.with(func() { device.fault = ErrUnderrun })
			report := <-c.out
			for report.GetEpoch() == 1 {
				report = <-c.out
			}
			time.Sleep(time.Second)
			device.with(func() {
				if report.GetEpoch() != 2 || report.GetNextFrame() > 2000 || len(device.audio) == 0 || bytes.Contains(device.audio, []byte{7}) || device.closed {
					t.Errorf("after %v the device has %d bytes, old ones too: %t", report, len(device.audio), bytes.Contains(device.audio, []byte{7}))
				}
			})
		})
	})
}

func TestDeviceIsClosedOnEveryPath(t *testing.T) {
	for name, c := range map[string]struct {
		device *fakeDevice
		cause  func(*fakeDevice, *playCall, func())
		want   string
	}{
		"the gateway is done": {&fakeDevice{hasPosition: true}, func(_ *fakeDevice, c *playCall, _ func()) { close(c.in) }, ""},
		"the gateway dies":    {&fakeDevice{hasPosition: true}, func(_ *fakeDevice, _ *playCall, exit func()) { exit() }, ""},
		"the device fails":    {&fakeDevice{hasPosition: true, fault: errors.New("unplugged")}, nil, "unplugged"},
		"the device is stuck": {&fakeDevice{hasPosition: true, stuck: true}, nil, "stopped taking audio"},
		"it never blocks":     {&fakeDevice{}, nil, "must block"},
		"half a frame": {&fakeDevice{hasPosition: true}, func(_ *fakeDevice, c *playCall, _ func()) {
			c.in <- &pluginpb.PlayRequest{Request: &pluginpb.PlayRequest_Write{Write: &pluginpb.Write{Pcm: []byte{1}}}}
		}, "whole frames"},
	} {
		t.Run(name, func(t *testing.T) {
			playing(t, c.device, func(t *testing.T, play *playCall, exit func()) {
				if began := time.Now(); c.cause != nil {
					c.cause(c.device, play, exit)
					defer func() {
						if took := time.Since(began); took > 0 {
							t.Errorf("took %v", took)
						}
					}()
				}
				if err := <-play.ended; (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) || !c.device.closed {
					t.Errorf("ended with %v; closed: %t", err, c.device.closed)
				}
			})
		})
	}
}

// slowStarter plays from one time until another.
type slowStarter struct {
	now, from, until Instant
	written          int64
}

func (s *slowStarter) Write(pcm []byte) (int, error) {
	s.written += int64(len(pcm) / mono.FrameBytes())
	return len(pcm), nil
}

func (s *slowStarter) Position() (Position, error) {
	played := mono.Frames(max(min(s.now, s.until).Sub(s.from), 0))
	return Position{Queued: int(s.written - played), Time: s.now}, nil
}

func TestADeviceMayStartSlowlyButNotStandStillLater(t *testing.T) {
	const second = Instant(time.Second)
	for _, c := range []struct{ from, until, givenUp Instant }{{7 * second / 2, 10 * second, 11 * second}, {60 * second, 60 * second, 4 * second}} {
		device := &slowStarter{from: c.from, until: c.until}
		loop := newDeviceLoop(device, newTimeline(mono), Offer{Buffer: DefaultBuffer}, func() Instant { return device.now })
		err := loop.run(t.Context(), func(d time.Duration) bool {
			device.now = device.now.Add(d)
			return true
		})
		if late := device.now.Sub(c.givenUp); err == nil || late < 0 || late > 2*maxPollInterval {
			t.Errorf("%+v: ended at %v with %v", c, device.now.Sub(0), err)
		}
	}
}

func TestTheDeviceLoopAllocatesNothing(t *testing.T) {
	f := newDeviceLoop(io.Discard, newTimeline(mono), Offer{Buffer: DefaultBuffer}, Now)
	if allocations := testing.AllocsPerRun(500, func() {
		_ = f.writeFrames(500)
		f.timeline.mark(f.written, f.now())
		f.reportIfDue(f.now())
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
