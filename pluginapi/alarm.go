package pluginapi

import (
	"context"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// sleeper waits, and reports false if its context ended first.
type sleeper func(time.Duration) bool

// newAlarm returns a sleeper on a timer of the kernel's. One of Go's moves in
// whole milliseconds and may be put off to the next tick, which would undo the
// jitter that the feeder gives its pauses.
func newAlarm(ctx context.Context) (sleeper, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("make a timer: %w", err)
	}
	timer := os.NewFile(uintptr(fd), "alarm")
	raw, err := timer.SyscallConn()
	context.AfterFunc(ctx, func() { _ = timer.Close() })
	if err != nil {
		return nil, fmt.Errorf("make a timer: %w", err)
	}
	var due unix.ItimerSpec
	var armed bool
	wait := func(fd uintptr) (done bool) { // is called once, and again when the timer has fired
		if armed = !armed; armed {
			_ = unix.TimerfdSettime(int(fd), 0, &due, nil) // fails only for a bad time
		}
		return !armed
	}
	return func(d time.Duration) bool {
		due.Value = unix.NsecToTimespec(max(int64(d), 1))
		return raw.Read(wait) == nil
	}, nil
}
