package pluginhost

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// TestMain makes the test program a plugin too.
func TestMain(m *testing.M) {
	switch os.Args[len(os.Args)-1] {
	case "sink":
		pluginapi.Serve(pluginapi.NewSink(pluginapi.Info{Name: "sink"}, act{}, func(_ pluginapi.Env, a act) (pluginapi.Sink, error) {
			if a.Does == "refuse" {
				return nil, pluginapi.BadSetting("does", "will not do")
			}
			return &clockSink{}, nil
		}))
	case "listener":
		pluginapi.Serve(pluginapi.NewListener(pluginapi.Info{Name: "listener"}, act{}, func(env pluginapi.Env, a act) (pluginapi.Listener, error) {
			return actor{a, env.Log}, nil
		}))
	}
	goleak.VerifyTestMain(m)
}

type act struct {
	Does      string `json:"does"`
	SecretEnv string `json:"secret_env"`
}

type clockSink struct {
	format  pluginapi.Format
	began   pluginapi.Instant
	written int64
}

func (*clockSink) Offer(context.Context) (pluginapi.Offer, error) {
	return pluginapi.Offer{Rates: []int{5, 48000}, Channels: []int{2}, Samples: []pluginapi.SampleFormat{pluginapi.S16}}, nil
}

func (*clockSink) Open(_ context.Context, format pluginapi.Format) (io.WriteCloser, error) {
	return &clockSink{format: format, began: pluginapi.Now()}, nil
}

func (s *clockSink) Write(pcm []byte) (int, error) {
	s.written += int64(len(pcm) / s.format.FrameBytes())
	return len(pcm), nil
}

func (s *clockSink) Position() (pluginapi.Position, error) {
	now := pluginapi.Now()
	return pluginapi.Position{Queued: int(max(0, s.written-s.format.Frames(now.Sub(s.began)))), Time: now}, nil
}

func (*clockSink) Close() error { return nil }

var cover = pluginapi.ImageSpec{Source: "album", Format: "png", Width: 8, Height: 8}

type actor struct {
	act
	log *slog.Logger
}

func (actor) Wants() pluginapi.Wants { return pluginapi.Wants{Artwork: []pluginapi.ImageSpec{cover}} }

func (a actor) Listen(ctx context.Context, gateway pluginapi.Gateway) error {
	switch a.Does {
	case "panic":
		panic("out of cheese")
	case "flood":
		for {
			a.log.Warn("again")
		}
	case "leave a child":
		child := exec.Command("sleep", "60")
		child.Stderr = os.NewFile(2, "stderr")
		if err := child.Start(); err != nil {
			return err
		}
		return gateway.Command(ctx, "", "child", fmt.Sprint(child.Process.Pid))
	case "tell the environment":
		_ = gateway.Command(ctx, "", "environment", strings.Join(os.Environ(), " "))
	}
	for {
		select {
		case update := <-gateway.Updates():
			for _, zone := range update.Zones {
				gateway.Report(gateway.Command(ctx, zone.ID, "echo", fmt.Sprintf("%#v", zone)))
			}
		case <-ctx.Done():
			return nil
		}
	}
}

// journal is a log that tests can read.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func newHost(log io.Writer) *Host {
	return &Host{
		Builtins: map[string][]string{"sink": {os.Args[0], "sink"}, "listener": {os.Args[0], "listener"}},
		Log:      slog.New(slog.NewTextHandler(log, nil)),
	}
}

// configOf returns a config whose one sink or listener is "it".
func configOf(t *testing.T, section, plugin, settings string) *config.Config {
	t.Helper()
	cfg, err := config.Parse("test.yaml", fmt.Appendf(nil, "zones: {hall: {}}\n%s:\n  it:\n    plugin: %s\n    settings: {%s}\n", section, plugin, settings), nil)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func started(t *testing.T, log io.Writer, section, settings string) *Process {
	t.Helper()
	process, err := newHost(log).startEntry(t.Context(), configOf(t, section, singular(section), settings), section, "it")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { process.Stop() })
	return process
}

// receive fails the test rather than hang it. Its limit is no measurement.
func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(30 * time.Second):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("error %q lacks %q", fmt.Sprint(err), part)
		}
	}
}
