package zone

import (
	"net"
	"slices"
	"sync"
)

// pipe returns the ends of a connection to or from a server's address.
func pipe(address string) (zone, server net.Conn) {
	near, far := net.Pipe()
	buffered := &bufferedEnd{Conn: far, writes: make(chan []byte, 1<<14)}
	go func() {
		defer far.Close()
		for data := range buffered.writes {
			if _, err := far.Write(data); err != nil {
				return
			}
		}
	}()
	return zoneEnd{near, address}, buffered
}

type zoneEnd struct {
	net.Conn
	remote string
}

func (e zoneEnd) RemoteAddr() net.Addr { return &net.UnixAddr{Name: e.remote} }

// bufferedEnd never waits for the reader, like TCP.
type bufferedEnd struct {
	net.Conn
	mu     sync.Mutex
	writes chan []byte
	closed bool
}

func (e *bufferedEnd) Write(p []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return 0, net.ErrClosed
	}
	e.writes <- slices.Clone(p)
	return len(p), nil
}

func (e *bufferedEnd) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.closed {
		e.closed = true
		close(e.writes)
	}
	return nil
}

type pipeListener struct {
	conns chan net.Conn
	done  chan struct{}
	once  *sync.Once
}

func newPipeListener() pipeListener {
	return pipeListener{make(chan net.Conn), make(chan struct{}), new(sync.Once)}
}

func (l pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.done:
		return nil, net.ErrClosed
	}
}

func (l pipeListener) Close() error {
	l.once.Do(func() { close(l.done) })
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.UnixAddr{} }
