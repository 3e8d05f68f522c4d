package web

import "sync"

// maxStreams bounds the open event streams, and so the open pages.
const maxStreams = 32

// audience counts the event streams, and those of them that want visuals.
type audience struct {
	watching func(bool)
	gone     sync.WaitGroup

	mu        sync.Mutex // held while calling watching, to keep the calls in order
	streams   int
	watchers  int
	dismissed bool
}

// join admits a stream, which must call leave, unless there is no room.
func (a *audience) join(watches bool) (leave func(), ok bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.dismissed || a.streams == maxStreams {
		return nil, false
	}
	a.gone.Add(1)
	a.count(watches, +1)
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.count(watches, -1)
		a.gone.Done()
	}, true
}

func (a *audience) count(watches bool, change int) {
	a.streams += change
	if !watches {
		return
	}
	before := a.watchers > 0
	a.watchers += change
	if now := a.watchers > 0; now != before {
		a.watching(now)
	}
}

// dismiss admits no more streams, and waits until all have left.
func (a *audience) dismiss() {
	a.mu.Lock()
	a.dismissed = true
	a.mu.Unlock()
	a.gone.Wait()
}
