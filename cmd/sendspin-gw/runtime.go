package main

/*
#include <sys/prctl.h>

// While any goroutine runs, Go's monitor thread wakes every 20 µs, and on an
// otherwise idle machine those wake-ups cost more than the audio does. Timer
// slack lets the kernel defer them. Threads inherit it and only root can change
// another's, so it has to be set before the runtime starts. Sync does not depend
// on timers: clocks are read when a packet or a report arrives.
__attribute__((constructor)) static void allow_timer_slack(void) { prctl(PR_SET_TIMERSLACK, 3000000); }
*/
import "C"

import (
	"os"
	"runtime"
	"runtime/debug"

	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/mem"
)

// tuneRuntime sizes the runtime for a process that is idle nearly all the time,
// unless the environment has its own settings.
func tuneRuntime(zones int) {
	releaseStartUpPages()
	// Each extra processor costs a thread wake-up whenever a goroutine becomes ready.
	const zonesPerProcessor = 8
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(min(1+zones/zonesPerProcessor, runtime.GOMAXPROCS(0)))
	}
	// The default would let a heap of 1 MiB grow to 4.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}

// sizeRPCBuffers gives gRPC buffers that fit messages of audio. By default a
// message of over 32 KiB takes a buffer of 1 MiB, and gRPC clears all of it each time.
// It must be called before anything uses gRPC.
func sizeRPCBuffers() {
	pool, err := mem.NewBinaryTieredBufferPool(8, 12, 13, 14, 15, 16, 17, 18, 19, 20)
	if err == nil { // it refuses only sizes that cannot be allocated
		experimental.SetDefaultBufferPool(pool)
	}
}
