package hub

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginhost"
)

// pluginPatience is how long zones wait for a plugin: first for its verdict on
// its settings, then for its formats and wishes. One that takes longer joins
// in when it is ready.
const pluginPatience = 3 * time.Second

func (h *hub) reload() error {
	cfg, err := h.Load()
	if err == nil {
		err = h.apply(cfg)
	}
	if err != nil {
		h.Log.Error("the config is not reloaded, and nothing has changed", "error", err)
		return err
	}
	h.Log.Info("reloaded", "zones", len(cfg.Zones), "sinks", len(cfg.Sinks), "listeners", len(cfg.Listeners))
	return nil
}

// apply makes the gateway match a config, and leaves alone what already does.
// All that can refuse the config comes before the first change.
func (h *hub) apply(cfg *config.Config) error {
	if cfg.StateDir != h.cfg.StateDir {
		return cfg.Mistake(fmt.Sprintf("cannot change from %s while running: restart the gateway", h.cfg.StateDir), "state_dir")
	}
	host := &pluginhost.Host{
		Builtins: h.Builtins, Dirs: cfg.PluginDirs, Log: h.Log,
		GatewayName: cfg.Name, GatewayID: h.store.GatewayID(), GatewayVersion: h.Version, StateDir: cfg.StateDir,
	}
	fresh := h.newPlugins(cfg, host)
	ctx, cancel := context.WithTimeout(h.life, pluginPatience)
	defer cancel()
	if err := host.Mistakes(ctx, fresh); err != nil {
		return config.Join(err)
	}
	if err := h.life.Err(); err != nil {
		return err
	}

	// What goes must have let go of its card or broker before what comes opens it.
	retire(h, h.zones, func(id string) bool { return !has(cfg.Zones, id) })
	var stopping sync.WaitGroup
	stopping.Go(func() {
		retire(h, h.sinks, func(id string) bool { return !has(cfg.Sinks, id) || has(fresh.Sinks, id) })
	})
	retire(h, h.listeners, func(id string) bool { return !has(cfg.Listeners, id) || has(fresh.Listeners, id) })
	stopping.Wait()

	h.mu.Lock()
	h.cfg = cfg
	for id := range fresh.Sinks {
		h.sinks[id] = h.startSink(host, id)
	}
	for id := range fresh.Listeners {
		h.listeners[id] = h.startListener(host, id)
	}
	h.mu.Unlock()
	h.awaitPlugins()
	h.adjustZones()
	h.route()
	h.adjustServices()
	h.refreshZones()
	return nil
}

// newPlugins returns the config with only the sinks and listeners that are not
// already running as it has them.
func (h *hub) newPlugins(cfg *config.Config, host *pluginhost.Host) *config.Config {
	fresh := *cfg
	fresh.Sinks, fresh.Listeners = maps.Clone(cfg.Sinks), maps.Clone(cfg.Listeners)
	maps.DeleteFunc(fresh.Sinks, func(id string, sink config.Sink) bool {
		return has(h.sinks, id) && reflect.DeepEqual(sink, h.cfg.Sinks[id]) && h.sinks[id].runsFrom(host)
	})
	// Listeners publish under the gateway's name, so they follow a new one.
	maps.DeleteFunc(fresh.Listeners, func(id string, listener config.Listener) bool {
		return has(h.listeners, id) && reflect.DeepEqual(listener.Plugin, h.cfg.Listeners[id].Plugin) &&
			h.listeners[id].runsFrom(host) && cfg.Name == h.cfg.Name
	})
	return &fresh
}

func has[V any](m map[string]V, key string) bool {
	_, ok := m[key]
	return ok
}

// retire takes units out of sight, and stops them side by side.
func retire[U interface{ retire() }](h *hub, units map[string]U, goes func(id string) bool) {
	var group sync.WaitGroup
	h.mu.Lock()
	for id, unit := range units {
		if goes(id) {
			delete(units, id)
			group.Go(unit.retire)
		}
	}
	h.mu.Unlock()
	group.Wait()
}

// awaitPlugins lets a zone's first hello name the right roles and formats.
func (h *hub) awaitPlugins() {
	ctx, cancel := context.WithTimeout(h.life, pluginPatience)
	defer cancel()
	for slices.ContainsFunc(slices.Collect(maps.Values(h.sinks)), (*sinkUnit).starting) ||
		slices.ContainsFunc(slices.Collect(maps.Values(h.listeners)), (*pluginUnit).starting) {
		select {
		case <-h.changed:
		case <-ctx.Done():
			return
		}
	}
}

// route tells each sink its outputs, and each plugin the zones that it follows.
func (h *hub) route() {
	for sinkID, sink := range h.sinks {
		sink.task.SetOutputs(h.outputsOn(sinkID))
		sink.follow(h.zonesOn(sinkID))
	}
	for id, listener := range h.listeners {
		listener.follow(h.cfg.Listeners[id].Zones)
	}
}
