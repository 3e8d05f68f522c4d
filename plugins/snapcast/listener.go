package snapcast

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	maxScripts     = 4 // there is one, and for a moment a second as snapserver restarts
	scriptPatience = 5 * time.Second
	listenRetry    = time.Second
)

// scriptedSink is a sink that also follows its zones, for snapserver's control script.
type scriptedSink struct {
	*sink

	mu      sync.Mutex
	zone    pluginapi.Zone // the one that the apps show
	changed chan struct{}  // closed and replaced with it
}

func (s *scriptedSink) Wants() pluginapi.Wants {
	return pluginapi.Wants{Controller: true, Metadata: true, Artwork: []pluginapi.ImageSpec{coverSpec()}}
}

// Listen outlasts trouble with the socket, as returning would interrupt the audio.
func (s *scriptedSink) Listen(ctx context.Context, gateway pluginapi.Gateway) error {
	s.show(pluginapi.Zone{})
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() {
		for {
			err := s.accept(ctx, gateway, &serving)
			if ctx.Err() != nil {
				return
			}
			gateway.Report(fmt.Errorf("cannot serve snapserver's control script: %w; each sink needs a script_stream of its own", err))
			select {
			case <-ctx.Done():
			case <-time.After(listenRetry):
			}
		}
	})
	var shown string
	for {
		select {
		case <-ctx.Done():
			return nil
		case update := <-gateway.Updates():
			zone := chooseZone(update.Zones, shown)
			shown = zone.ID
			s.show(zone)
		}
	}
}

func (s *scriptedSink) show(zone pluginapi.Zone) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed != nil {
		close(s.changed)
	}
	s.zone, s.changed = zone, make(chan struct{})
}

func (s *scriptedSink) current() (zoneID string, now properties, changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.zone.ID, describe(s.zone, s.settings.ScriptButtons, pluginapi.Now()), s.changed
}

// accept serves scripts until the context ends or the socket fails.
func (s *scriptedSink) accept(ctx context.Context, gateway pluginapi.Gateway, serving *sync.WaitGroup) error {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socketPrefix + s.settings.ScriptStream})
	if err != nil {
		return err
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	gateway.Report(nil)

	slots := make(chan struct{}, maxScripts)
	warned := false
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			return err
		}
		if err := s.admit(conn); err != nil {
			if !warned {
				s.log.Warn("refused a control script", "error", err)
			}
			warned = true
			_ = conn.Close()
			continue
		}
		select {
		case slots <- struct{}{}:
			serving.Go(func() {
				s.serve(ctx, conn, gateway)
				<-slots
			})
		default:
			_ = conn.Close()
		}
	}
}

// admit lets in root, our own user and the pipe's owner, who is snapserver's
// user when snapserver made the pipe. Anyone may connect to an abstract socket.
func (s *scriptedSink) admit(conn *net.UnixConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peer *unix.Ucred
	var peerErr error
	err = raw.Control(func(fd uintptr) { peer, peerErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	if err := errors.Join(err, peerErr); err != nil {
		return err
	}
	return mayControl(peer.Uid, uint32(os.Geteuid()), s.settings.Pipe)
}

func mayControl(user, self uint32, pipe string) error {
	if owner, _ := inspectFIFO(pipe); user != 0 && user != self && user != owner {
		return fmt.Errorf("it runs as user %d, who does not own %s; let snapserver create the pipe, or give it to that user", user, pipe)
	}
	return nil
}

// serve answers one script on this goroutine, and tells it of changes on another.
func (s *scriptedSink) serve(ctx context.Context, conn net.Conn, gateway pluginapi.Gateway) {
	ctx, hangUp := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	tell := func(m message) {
		if conn.SetWriteDeadline(time.Now().Add(scriptPatience)) != nil || send(conn, m) != nil {
			hangUp()
		}
	}
	var turn sync.Mutex // held from a look at the zone until it is told, so that the newest comes last
	var notifying sync.WaitGroup
	defer notifying.Wait()
	defer hangUp()
	notifying.Go(func() {
		for ctx.Err() == nil {
			turn.Lock()
			_, now, changed := s.current()
			tell(message{Method: methodProperties, Params: now})
			turn.Unlock()
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	})

	for lines := scanLines(conn, maxRequestBytes); lines.Scan(); {
		turn.Lock()
		zoneID, now, _ := s.current()
		press := func(r request) error { return s.press(ctx, gateway, zoneID, r) }
		if reply, needed := answer(lines.Bytes(), now, press); needed {
			tell(reply)
		}
		turn.Unlock()
	}
}

func (s *scriptedSink) press(ctx context.Context, gateway pluginapi.Gateway, zoneID string, r request) error {
	switch {
	case !s.settings.ScriptButtons:
		return errors.New("script_buttons is off in sendspin-gw")
	case zoneID == "":
		return errors.New("no zone of sendspin-gw plays on this stream")
	}
	commands, err := translate(r)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, scriptPatience)
	defer cancel()
	for _, c := range commands {
		if err := gateway.Command(ctx, zoneID, c.name, c.value); err != nil {
			return err
		}
	}
	return nil
}
