package hub

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/control"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/discovery"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/endpoint"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/web"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// serviceRetryInterval is short, because another program may be about to release the port, or
// the network may be about to get its address.
const serviceRetryInterval = 3 * time.Second

// services are the gateway's listening sockets and its command pipe. One that fails to open is
// reported in the status and retried, and playback continues.
type services struct {
	zones, socket, pipe, web service

	webToken  string // that the web page was started with
	webProxy  string // likewise
	gatewayID string // that the plugins were started with

	mu      sync.Mutex
	pending serviceNews
	pipeErr error // why the pipe, which had been open, is lost
}

// serviceNews is what other goroutines have for the next updateServices.
type serviceNews struct {
	stateRemoved bool
	waiting      []chan struct{} // closed when it is done
}

// notifyServices makes a change under the services' lock, and has updateServices run soon. Any
// goroutine may call it.
func (h *hub) notifyServices(change func(*services)) {
	h.services.mu.Lock()
	change(&h.services)
	h.services.mu.Unlock()
	h.retry.Reset(0)
}

// awaitServices returns once the services and plugins match what is in the store now.
func (h *hub) awaitServices(ctx context.Context) error {
	done := make(chan struct{})
	h.notifyServices(func(s *services) { s.pending.waiting = append(s.pending.waiting, done) })
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *services) all() []*service { return []*service{&s.zones, &s.socket, &s.pipe, &s.web} }

type service struct {
	address string // empty if it is not wanted
	cancel  context.CancelFunc
	wait    func() // nil unless it runs
	failure error
}

func (s *service) stop() {
	if s.wait != nil {
		s.cancel()
		s.wait()
		s.wait = nil
	}
}

// updateService makes a service run at an address, or stops it if the address is empty.
func (h *hub) updateService(s *service, address string, start func(context.Context) (wait func(), err error)) {
	if address != s.address {
		s.stop()
		s.address, s.failure = address, nil
	}
	if address == "" || s.wait != nil {
		return
	}
	ctx, cancel := context.WithCancel(h.ctx)
	wait, err := start(ctx)
	if err == nil {
		s.cancel, s.wait, s.failure = cancel, wait, nil
		return
	}
	cancel()
	if s.failure == nil {
		h.Log.Warn("retrying", "problem", err)
	}
	s.failure = err
	h.retry.Reset(serviceRetryInterval)
}

func (h *hub) updateServices() {
	h.retry.Stop()
	h.services.mu.Lock()
	news := h.services.pending
	h.services.pending = serviceNews{}
	h.services.mu.Unlock()
	if news.stateRemoved {
		h.Log.Warn("the state folder or a file in it was removed; writing it again", "folder", h.cfg.StateDir)
		h.services.socket.stop()
		_ = h.store.SaveAgain() // the store reports a failure, and retries
	}
	if token := h.store.WebToken(); token != h.services.webToken || h.cfg.TrustedProxy != h.services.webProxy {
		h.services.web.stop() // which also ends the event streams that were opened with the old access
		h.services.webToken, h.services.webProxy = token, h.cfg.TrustedProxy
	}
	h.followGatewayID()

	cfg, listening := h.cfg, h.listeningZones()
	address := cfg.Listen
	if len(listening) == 0 {
		address = ""
	}
	h.updateService(&h.services.socket, cfg.StateDir, h.serveSocket)
	h.updateService(&h.services.zones, address, func(ctx context.Context) (wait func(), err error) {
		noZone := endpoint.NoZone(h.zonePaths, h.Log)
		h.port, wait, err = endpoint.Listen(ctx, address, func(path string) http.Handler { return h.zoneAt(path, noZone) }, h.Log)
		return wait, err
	})
	h.updateService(&h.services.pipe, cfg.CommandPipe, h.servePipe)
	h.updateService(&h.services.web, cfg.HTTP, func(ctx context.Context) (func(), error) {
		return web.Serve(ctx, web.Options{
			Address: cfg.HTTP, Token: h.services.webToken, Gateway: h, States: &h.states, Log: h.Log,
			TrustedProxy: cfg.TrustedProxy, Setup: h.setup, Tester: h.tester, Locked: h.isLocked, Watching: h.setPageOpen,
		})
	})
	h.announce(listening)

	var problems []string
	for _, service := range h.services.all() {
		if service.failure != nil {
			problems = append(problems, service.failure.Error())
		}
	}
	h.services.mu.Lock()
	if err := h.services.pipeErr; err != nil {
		problems = append(problems, err.Error())
	}
	h.services.mu.Unlock()
	h.mu.Lock()
	h.problem = strings.Join(problems, "; ")
	h.mu.Unlock()
	for _, done := range news.waiting {
		close(done)
	}
}

// serveSocket serves the control socket, and reports when it or the state file is removed.
func (h *hub) serveSocket(ctx context.Context) (wait func(), err error) {
	served, err := control.ServeSocket(ctx, h.cfg.StateDir, h, h.Log)
	if err != nil {
		return nil, err
	}
	awaitRemoval := control.WatchStateFolder(ctx, h.store.Path())
	var running sync.WaitGroup
	running.Go(served)
	running.Go(func() {
		removed := awaitRemoval()
		if removed {
			h.notifyServices(func(s *services) { s.pending.stateRemoved = true })
		}
	})
	return running.Wait, nil
}

func (h *hub) servePipe(ctx context.Context) (wait func(), err error) {
	lost := func(err error) { h.notifyServices(func(s *services) { s.pipeErr = err }) }
	served, err := control.ServePipe(ctx, h.cfg.CommandPipe, h, h.Log, lost)
	if err != nil {
		return nil, err
	}
	return func() {
		served()
		lost(nil)
	}, nil
}

// checkListenPort returns an error if every zone listens and the port is in use, since none could
// play.
func (h *hub) checkListenPort() error {
	if err := h.services.zones.failure; errors.Is(err, syscall.EADDRINUSE) && len(h.listeningZones()) == len(h.zones) {
		return err
	}
	return nil
}

func (h *hub) announce(listening []string) {
	var announced []discovery.Service
	if h.cfg.MDNS && h.services.zones.wait != nil {
		only, _ := netip.ParseAddrPort(h.cfg.Listen) // without an address, every interface is announced
		for _, id := range listening {
			announced = append(announced, discovery.Service{
				ID: id, Name: h.cfg.Zones[id].Name, GatewayID: h.services.gatewayID, Path: wire.Path + "/" + id, Port: h.port, Addr: only.Addr(),
			})
		}
	}
	h.announcer.Set(announced)
}

func (h *hub) listeningZones() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(h.cfg.Zones)), func(id string) bool { return h.cfg.Zones[id].Server != "" })
}

// zonePaths returns the path of each listening zone.
func (h *hub) zonePaths() (paths []string) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	for _, id := range h.listeningZones() {
		paths = append(paths, wire.Path+"/"+id)
	}
	return paths
}

// zoneAt returns the handler of the listening zone with that path, or else noZone.
func (h *hub) zoneAt(path string, noZone http.Handler) http.Handler {
	h.mu.RLock()
	defer h.mu.RUnlock()
	listening := h.listeningZones()
	for _, id := range listening {
		if unit := h.zones[id]; unit != nil && (path == wire.Path+"/"+id || path == wire.Path && len(listening) == 1) {
			return unit.handler
		}
	}
	return noZone
}
