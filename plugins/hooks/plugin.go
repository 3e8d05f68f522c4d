// Package hooks is the listener that runs the user's commands when a zone
// starts or stops playing, or its volume, track or problem changes.
//
// The goroutine of Listen owns the tracker, which turns the zones' state into
// jobs. Each lane (a zone, or all zones if they are combined) has a queue and a
// goroutine that runs its jobs in order. Lanes share the health record and the
// state file, each behind a lock of its own.
package hooks

import (
	"context"
	"sync"
	"time"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Plugin returns the hooks listener.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{
		Name:    "hooks",
		Version: version,
		Summary: "Runs commands when playback starts or stops, or the volume, track or problem changes",
	}
	return pluginapi.NewListener(info, defaultSettings(), func(env pluginapi.Env, s settings) (pluginapi.Listener, error) {
		return &listener{env, s}, s.check()
	})
}

type listener struct {
	env      pluginapi.Env
	settings settings
}

func (l *listener) Wants() pluginapi.Wants {
	return pluginapi.Wants{Metadata: true}
}

func (l *listener) Listen(ctx context.Context, gateway pluginapi.Gateway) error {
	health := newHealth(gateway.Report)
	for _, e := range l.settings.events() {
		if _, err := findProgram(ctx, l.settings.command(e)); err != nil {
			health.note("", e, err)
		}
	}
	started := loadStarted(l.env.StateDir, l.env.Log)
	tracker := newTracker(l.settings, started.lanes())
	lanes := map[string]*lane{}
	var workers sync.WaitGroup
	dispatch := func(jobs []job) {
		for _, j := range jobs {
			if lanes[j.lane] == nil {
				created := newLane(j.lane, l, health, started)
				lanes[j.lane] = created
				workers.Go(created.run)
			}
			lanes[j.lane].add(j)
		}
	}

	var due <-chan time.Time
	for ctx.Err() == nil {
		select {
		case update := <-gateway.Updates():
			dispatch(tracker.observe(update.Zones, time.Now()))
			health.keepOnly(update.Zones)
		case <-due:
			dispatch(tracker.expire(time.Now()))
		case <-ctx.Done():
		}
		due = nil
		if next, ok := tracker.nextStop(); ok {
			due = time.After(time.Until(next))
		}
	}

	dispatch(tracker.shutdown())
	for _, lane := range lanes {
		lane.close()
	}
	workers.Wait()
	return nil
}

// Diagnose looks for each hook's program, and runs none.
func (l *listener) Diagnose(ctx context.Context) []pluginapi.Finding {
	var findings []pluginapi.Finding
	for _, e := range l.settings.events() {
		detail, err := findProgram(ctx, l.settings.command(e))
		finding := pluginapi.Finding{Subject: "hook " + e.setting(), OK: err == nil, Detail: detail}
		if err != nil {
			finding.Detail = err.Error()
			finding.Cure = "correct the command: give the program's full path, and make it executable for the gateway's user"
		}
		findings = append(findings, finding)
	}
	return findings
}
