package config

import (
	"maps"
	"strings"
	"time"
)

const (
	defaultIdleClose = 10 * time.Second
	maxIdleClose     = 24 * time.Hour
)

func (r *reader) sink(entry *node) Sink {
	s := Sink{Correction: "resample", IdleClose: defaultIdleClose}
	r.withPlugin(entry, &s.Plugin, keys{
		"correction":   func(n *node) { s.Correction = r.choice(n, "correction", "resample", "frames") },
		"idle_close_s": func(n *node) { s.IdleClose = r.idleClose(n) },
	})
	return s
}

func (r *reader) idleClose(n *node) time.Duration {
	if strings.EqualFold(n.text, "never") {
		return Never
	}
	if seconds, ok := parseNumber(n.text); ok && seconds >= 0 && seconds <= maxIdleClose.Seconds() {
		return scale(seconds, time.Second)
	}
	r.fail(n, `expected "never", or seconds from 0 to %g without a unit`, maxIdleClose.Seconds())
	return defaultIdleClose
}

func (r *reader) listener(entry *node, zoneIDs []string) Listener {
	var l Listener
	r.withPlugin(entry, &l.Plugin, keys{
		"zones": func(n *node) {
			l.Zones = readSet(r, n, maxZones, func(item *node) string { return r.reference(item, "zone", zoneIDs) })
		},
	})
	return l
}

// withPlugin reads a sink or listener: the keys that both have, and its own.
func (r *reader) withPlugin(entry *node, p *Plugin, own keys) {
	own["plugin"] = func(n *node) {
		name, ok := r.text(n)
		if p.Name = name; strings.Contains(name, "/") {
			p.Name = r.path(n)
		} else if ok && name == "" {
			r.fail(n, `expected a name from "sendspin-gw plugin list", or a path`)
		}
	}
	own["settings"] = func(n *node) {
		for _, setting := range r.entries(n) {
			if !setting.given() {
				continue
			}
			if p.Settings == nil {
				p.Settings = map[string]any{}
			}
			p.Settings[setting.key] = setting.value()
		}
	}
	r.require(entry, "plugin", "NAME")
	r.mapping(entry, own)
}

// value returns a setting as Plugin holds it. What no setting can be is nil.
func (n *node) value() any {
	switch n.kind {
	case scalarKind:
		return n.text
	case listKind:
		items := make([]any, len(n.children))
		for i, child := range n.children {
			items[i] = child.value()
		}
		return items
	default:
		return nil
	}
}

// Named returns the config less the sinks and listeners that name no plugin,
// which only a config with mistakes has.
func (c *Config) Named() *Config {
	named := *c
	named.Sinks, named.Listeners = maps.Clone(c.Sinks), maps.Clone(c.Listeners)
	maps.DeleteFunc(named.Sinks, func(_ string, s Sink) bool { return s.Plugin.Name == "" })
	maps.DeleteFunc(named.Listeners, func(_ string, l Listener) bool { return l.Plugin.Name == "" })
	return &named
}
