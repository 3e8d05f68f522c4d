package demo

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway"
)

const (
	// lineEvery is the pace of reports that cannot replace each other.
	lineEvery = 5 * time.Second
	// giveUpAfter leaves the gateway time to cure a problem, as it would in service.
	giveUpAfter = 2 * time.Second
)

// meter shows the sync error, and sums it up.
type meter struct {
	progress io.Writer
	live     bool

	played   time.Duration
	protocol string
	errorsUS []int64 // magnitudes, one for each look while sound was coming out
	gaps     int64

	nextLine time.Duration
	fineAt   time.Duration // the last position at which there was sound
}

// observe takes one look at the gateway, and returns an error if it is no use going on.
func (m *meter) observe(position time.Duration, status gateway.Status) error {
	zone, sink := status.Zones[id], status.Sinks[id]
	m.played = position
	if len(zone.Outputs) == 0 || zone.Outputs[0].Phase != "tracking" {
		problem := cmp.Or(sink.Problem, zone.Problem)
		if problem != nil && (!m.heard() && position > 0 || position-m.fineAt > giveUpAfter) {
			m.played = m.fineAt
			return errors.New(*problem)
		}
		return nil
	}
	late := zone.Outputs[0].SyncErrorUS
	m.errorsUS = append(m.errorsUS, max(late, -late))
	m.fineAt, m.protocol, m.gaps = position, zone.Protocol, sink.Underruns

	line := fmt.Sprintf("%5.1f s   sync error %+4d µs", position.Seconds(), late)
	if m.live {
		fmt.Fprint(m.progress, "\r", line, "\x1b[K")
	} else if position >= m.nextLine {
		fmt.Fprintln(m.progress, line)
		m.nextLine = position.Truncate(lineEvery) + lineEvery
	}
	return nil
}

func (m *meter) heard() bool { return len(m.errorsUS) > 0 }

func (m *meter) clearLine() {
	if m.live && m.heard() {
		fmt.Fprint(m.progress, "\r\x1b[K")
	}
}

// summary needs something to have been heard.
func (m *meter) summary() string {
	sorted := slices.Sorted(slices.Values(m.errorsUS))
	text := fmt.Sprintf("sync error %d µs median, %d µs worst", sorted[len(sorted)/2], sorted[len(sorted)-1])
	if m.gaps > 0 {
		text += fmt.Sprintf("; underruns: %d", m.gaps)
	}
	return text
}
