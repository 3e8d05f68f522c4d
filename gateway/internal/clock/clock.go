// Package clock names the two kinds of time in the gateway, and maps between them.
package clock

import (
	"math"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Local is an instant on this machine's monotonic clock, in nanoseconds.
type Local = pluginapi.Instant

// Server is an instant on a server's clock, in microseconds.
type Server int64

// Clock tells the local time. The real one is [pluginapi.Now].
type Clock func() Local

// Simulated returns a clock that reads start now and then follows package time,
// so that it runs on the fake time of a testing/synctest bubble.
func Simulated(start Local) Clock {
	began := time.Now()
	return func() Local { return start.Add(time.Since(began)) }
}

// Mapping is an estimate of a server's clock: a straight line against ours.
type Mapping struct {
	At     Local   // where Offset holds
	Offset float64 // server minus local, in microseconds
	Drift  float64 // change of Offset for each unit of local time
}

// ServerMicros returns the server's time at t, unrounded.
func (m Mapping) ServerMicros(t Local) float64 {
	return float64(t)/1e3 + m.Offset + m.Drift*float64(t-m.At)/1e3
}

// ToServer returns the server's time at t.
func (m Mapping) ToServer(t Local) Server { return Server(math.Round(m.ServerMicros(t))) }

// farthest bounds ToLocal, so that sums and differences of its results cannot
// overflow whatever timestamp a server sends. It is 73 years.
const farthest = 1 << 61

// ToLocal returns the local time at which the server's clock reads t.
func (m Mapping) ToLocal(t Server) Local {
	sinceAt := ((float64(t)-m.Offset)*1e3 - float64(m.At)) / (1 + m.Drift)
	if math.IsNaN(sinceAt) {
		return m.At
	}
	return m.At + Local(math.Round(min(max(sinceAt, -farthest), farthest)))
}
