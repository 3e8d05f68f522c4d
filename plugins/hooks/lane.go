package hooks

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"
)

// A listener has one second to stop. A command under way may use the first part
// of it; then the stop hook runs, and is left to its guard if it needs longer.
const (
	finishGrace = 300 * time.Millisecond
	leaveAfter  = 700 * time.Millisecond
)

var (
	errCutShort    = errors.New("was cut short, as the listener is stopping")
	errLeftRunning = errors.New("outlives the listener")
)

// lane runs the jobs of a zone, one at a time and in order.
type lane struct {
	*listener
	id      string
	health  *health
	started *started

	wake   chan struct{}
	hurry  chan struct{} // closed finishGrace after close
	leave  chan struct{} // closed leaveAfter after close
	latest event         // the last start or stop that ran; the lane's goroutine owns it

	mu      sync.Mutex
	queue   queue
	closed  bool
	lagging bool
}

func newLane(id string, l *listener, h *health, s *started) *lane {
	return &lane{
		listener: l, id: id, health: h, started: s,
		wake: make(chan struct{}, 1), hurry: make(chan struct{}), leave: make(chan struct{}),
	}
}

func (l *lane) add(j job) {
	// A start without a command is still remembered, for the sake of its stop.
	if len(l.settings.command(j.event)) == 0 && !j.event.switches() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queue.add(j) && !l.lagging {
		l.lagging = true
		l.env.Log.Warn("events come faster than the hooks finish; skipping to the newest of each kind", "zone", j.zone.ID)
	}
	l.rouse()
}

// close has run return within leaveAfter, once the stop hook is under way.
func (l *lane) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.queue.keepFinalStop()
	time.AfterFunc(finishGrace, func() { close(l.hurry) })
	time.AfterFunc(leaveAfter, func() { close(l.leave) })
	l.rouse()
}

func (l *lane) rouse() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *lane) run() {
	for {
		l.mu.Lock()
		j, ok := l.queue.take()
		l.lagging = l.lagging && ok
		closed := l.closed
		l.mu.Unlock()
		switch {
		case ok:
			l.perform(j)
		case closed:
			return
		default:
			<-l.wake
		}
	}
}

func (l *lane) perform(j job) {
	if j.event.switches() {
		// Thinning the queue can leave a start after a start, or a stop after a stop.
		if j.event == l.latest {
			return
		}
		l.latest = j.event
	}
	var err error
	if command := l.settings.command(j.event); len(command) > 0 {
		err = l.execute(j, command)
		l.noteResult(j, err)
	} else if j.event == start {
		l.noteStart(j)
	}
	// A stop that was not seen to succeed is still owed when the plugin next starts.
	if j.event == stop && err == nil {
		l.started.remove(l.id)
	}
}

func (l *lane) noteResult(j job, err error) {
	switch {
	case errors.Is(err, errLeftRunning):
	case errors.Is(err, errCutShort) || err != nil && j.shutdown:
		// No status is left to show it in.
		l.env.Log.Warn("a hook did not succeed", "hook", j.event.setting(), "zone", j.zone.ID, "error", err)
	default:
		l.health.note(j.zone.ID, j.event, err)
	}
}

func (l *lane) execute(j job, command []string) error {
	limit := seconds(l.settings.TimeoutS)
	turn := awaitTurn(filepath.Join(l.env.StateDir, l.id+".lock"), limit, l.hurry)
	defer turn.release()
	select {
	case <-l.hurry:
		if j.event != stop {
			return errCutShort
		}
	default:
	}

	p, err := launch(arguments(command), environment(l.env, j), limit, turn.file)
	if err != nil {
		return err
	}
	if j.event == start {
		l.noteStart(j)
	}
	hurry := l.hurry
	if j.event == stop {
		hurry = nil
	}
	deadline := time.NewTimer(time.Until(p.deadline))
	defer deadline.Stop()
	select {
	case <-p.exited:
		return p.finish()
	case <-deadline.C:
		p.kill()
		return fmt.Errorf("was killed after %v; make it quicker, or raise timeout_s", limit)
	case <-hurry:
		p.kill()
		return errCutShort
	case <-l.leave:
		p.abandon()
		return errLeftRunning
	}
}

func (l *lane) noteStart(j job) {
	if len(l.settings.OnStop) > 0 {
		l.started.add(l.id, j.zone.ID)
	}
}
