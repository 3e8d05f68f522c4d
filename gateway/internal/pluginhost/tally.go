package pluginhost

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// tally counts a plugin's messages by the second, to tell a flood. Its zero
// value is ready.
type tally struct {
	since clock.Local
	count int
}

// add counts one more, and returns how many there have been in this second.
func (t *tally) add(now clock.Local) int {
	if now.Sub(t.since) > time.Second {
		t.since, t.count = now, 0
	}
	t.count++
	return t.count
}
