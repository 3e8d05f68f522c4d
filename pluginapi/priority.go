package pluginapi

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// realTimePriority is above every ordinary process and far below the kernel's
// interrupt threads, which run at 50.
const realTimePriority = 10

// useRealTimePriority moves the process to round-robin scheduling, if it is
// allowed to. It takes every thread, not only the device loop's: Go's runtime
// waits for its other threads by yielding, and on one core a real-time thread
// never yields to an ordinary one.
func useRealTimePriority() {
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_RR, Priority: realTimePriority}, 0)
		}
	}
}
