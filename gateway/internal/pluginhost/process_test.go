package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/plugintest"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

func TestMain(m *testing.M) { plugintest.Main(m) }

func newHost() *Host {
	return &Host{Builtins: plugintest.Builtins(), Log: slog.New(slog.DiscardHandler)}
}

func startSink(t *testing.T) *Process {
	t.Helper()
	process, err := newHost().Start(t.Context(), "sink", nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { process.Stop() })
	return process
}

func TestStopLeavesNothing(t *testing.T) {
	t.Parallel()
	process := startSink(t)
	if info, err := os.Stat(process.socketDir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("socket folder: %v, %v", info, err)
	}
	process.Stop()
	if _, err := os.Stat(process.socketDir); !errors.Is(err, os.ErrNotExist) || !plugintest.Gone(fmt.Sprint(process.PID())) {
		t.Errorf("the process or its socket folder is left: %v", err)
	}
}

func TestFrozenPluginDoesNotHoldUpStop(t *testing.T) {
	t.Parallel()
	process := startSink(t)
	_ = syscall.Kill(process.PID(), syscall.SIGSTOP)
	// Kill returns while some threads still run. Waitid returns when all have stopped.
	if err := unix.Waitid(unix.P_PID, process.PID(), new(unix.Siginfo), unix.WSTOPPED, nil); err != nil {
		t.Fatal(err)
	}
	if process.Stop() {
		t.Error("it cannot have exited by itself")
	}
	plugintest.Receive(t, process.runner.exited)
}

func TestObserverAfterTheDeathStillSeesIt(t *testing.T) {
	t.Parallel()
	process := startSink(t)
	_ = syscall.Kill(process.PID(), syscall.SIGKILL)
	plugintest.Receive(t, process.runner.drained)
	for range 3 {
		plugintest.Receive(t, process.Dead())
	}
	_, err := process.Client.Offer(t.Context(), &pluginpb.OfferRequest{})
	plugintest.WantError(t, process.Explain(err), "plugin sink ended (signal: killed)")
}

func TestUnfitPluginsAreRefusedByNameWithTheCure(t *testing.T) {
	host := newHost()
	host.Dirs = []string{t.TempDir()}
	for name, c := range map[string]struct {
		script string
		mode   os.FileMode
		want   string
	}{
		"plain":   {"#!/bin/sh", 0o644, "chmod +x"},
		"open":    {"#!/bin/sh", 0o757, "chmod go-w"},
		"future":  {"#!/bin/sh\necho '1|2|unix|/none|grpc|'; exec sleep 60", 0o755, `version "2"`},
		"chatty":  {"#!/bin/sh\necho hello; exec sleep 60", 0o755, "standard error"},
		"broken":  {"#!/bin/sh\necho 'no module grpc' >&2; exit 3", 0o755, "exit status 3): no module grpc"},
		"orphan":  {"#!/no/such/python", 0o755, "interpreter"},
		"exposed": {"#!/bin/sh\necho '1|1|tcp|127.0.0.1:1|grpc|'; exec sleep 60", 0o755, "unix socket"},
	} {
		path := filepath.Join(host.Dirs[0], name)
		if err := errors.Join(os.WriteFile(path, []byte(c.script+"\n"), 0o600), os.Chmod(path, c.mode)); err != nil {
			t.Fatal(err)
		}
		_, err := host.Start(t.Context(), name, nil)
		plugintest.WantError(t, err, "plugin "+name, c.want)
	}
	_, err := host.Start(t.Context(), "snik", nil)
	plugintest.WantError(t, err, `"sink"`, host.Dirs[0])
	_, err = host.Start(t.Context(), "./absent", nil)
	plugintest.WantError(t, err, "./absent is missing")
}

func TestStartThatIsAlreadyTooLateDoesNotWaitForTheHandshake(t *testing.T) {
	t.Parallel()
	host := &Host{Builtins: map[string][]string{"mute": {"sleep", "60"}}, Log: slog.New(slog.DiscardHandler)}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	done := make(chan error)
	for range 20 { // it races with the process's start
		go func() {
			_, err := host.Start(ctx, "mute", nil)
			done <- err
		}()
		if _, ran := errors.AsType[*RunError](plugintest.Receive(t, done)); !ran {
			t.Fatal("it must not pass for a mistake in the config")
		}
	}
}
