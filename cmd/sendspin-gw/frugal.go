package main

/*
#include <sys/prctl.h>

// While any goroutine runs, Go's monitor thread wakes every 20 µs, and on an
// otherwise idle machine those wake-ups cost more than the audio does. Timer
// slack lets the kernel defer them. Threads inherit it and only root can change
// another's, so it has to be set before the runtime starts. No timing rests on
// a timer: clocks are read when a packet or a report arrives.
__attribute__((constructor)) static void allow_timer_slack(void) { prctl(PR_SET_TIMERSLACK, 3000000); }
*/
import "C"

import (
	"os"
	"runtime"
	"runtime/debug"
)

// beFrugal sizes the runtime for a process that is idle nearly all the time,
// unless the environment has set it up.
func beFrugal(zones int) {
	// Each further processor has a thread woken to look for work whenever there is any.
	const zonesPerProcessor = 8
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(min(1+zones/zonesPerProcessor, runtime.GOMAXPROCS(0)))
	}
	// The default would let a heap of 1 MiB grow to 4.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}
