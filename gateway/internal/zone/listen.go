package zone

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
)

// Limits for connections that are not WebSockets yet.
const (
	upgradeTimeout = 10 * time.Second
	maxUpgrading   = 64
	maxHeaderBytes = 8 << 10
)

// ServeHTTP is the endpoint of a listening zone.
func (z *Zone) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	socket, err := connection.Accept(w, r)
	if err != nil {
		z.opts.Log.Debug("refused a request", "from", r.RemoteAddr, "error", err)
		return
	}
	listening := false
	_ = z.do(r.Context(), func() { // listening tells of a failure
		if listening = z.profile.Server == ""; listening {
			z.begin(socket)
		}
	})
	if !listening {
		socket.Close()
	}
}

// Listen serves the endpoints of all listening zones until ctx ends. route
// returns the zone at a path, or nil. The connections that zones have taken
// outlive it.
func Listen(ctx context.Context, address string, route func(path string) http.Handler, log *slog.Logger) (port int, wait func(), err error) {
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return 0, nil, fmt.Errorf(`cannot listen on %s: %w: stop the other Sendspin player, or set another "listen"`, address, syscall.EADDRINUSE)
	} else if err != nil {
		return 0, nil, fmt.Errorf(`cannot listen for servers: %w: check "listen"`, err)
	}
	var served sync.WaitGroup
	served.Go(func() { serve(ctx, listener, route, log) })
	return listener.Addr().(*net.TCPAddr).Port, served.Wait, nil
}

func serve(ctx context.Context, listener net.Listener, route func(string) http.Handler, log *slog.Logger) {
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if zone := route(r.URL.Path); zone != nil {
				zone.ServeHTTP(w, r)
			} else {
				http.Error(w, "No zone listens here. A zone is at /sendspin/ID.", http.StatusNotFound)
			}
		}),
		ReadTimeout: upgradeTimeout, WriteTimeout: upgradeTimeout, MaxHeaderBytes: maxHeaderBytes,
		ConnState: new(lobby).track,
		ErrorLog:  slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	server.SetKeepAlivesEnabled(false)
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		log.Error("stopped listening for servers", "error", err)
	}
}

// lobby holds the connections that are not upgraded yet. When it is full the
// oldest goes, so that idle ones cannot keep a server out.
type lobby struct {
	mu      sync.Mutex
	waiting []net.Conn
}

func (l *lobby) track(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch state {
	case http.StateNew:
		if len(l.waiting) == maxUpgrading {
			l.waiting[0].Close()
			l.waiting = slices.Delete(l.waiting, 0, 1)
		}
		l.waiting = append(l.waiting, conn)
	case http.StateHijacked, http.StateClosed:
		l.waiting = slices.DeleteFunc(l.waiting, func(other net.Conn) bool { return other == conn })
	}
}
