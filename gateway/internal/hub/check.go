package hub

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginconfig"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"
)

// reloadCheckLimit is as long as a plugin may take to start. With pluginTimeout after it, it
// stays under the 30 s for which "sendspin-gw reload" waits.
const reloadCheckLimit = 20 * time.Second

// checkPlugins has the plugins that are about to start check their settings. At the gateway's
// start nothing can be lost, so a slow or failing plugin is left to its supervisor. A reload is
// refused unless every plugin answers in time, and every one that replaces a working plugin runs.
func (h *hub) checkPlugins(launcher *pluginconfig.Launcher, keys []pluginkind.Key) (map[pluginkind.Key]config.Answer, error) {
	isReload, limit := h.cfg.Answers != nil, pluginTimeout
	if isReload {
		limit = reloadCheckLimit
	}
	ctx, cancel := context.WithTimeout(h.ctx, limit)
	defer cancel()
	found := h.inspect(ctx, launcher, keys)
	if err := h.ctx.Err(); err != nil {
		return nil, err
	}
	refusals := []error{found.Mistakes()}
	for key, err := range found.Errors {
		var cause string
		switch {
		case !isReload || !pluginconfig.IsRunError(err):
			continue
		case ctx.Err() != nil:
			cause = fmt.Sprintf("the plugin did not check its settings within %v", limit)
		case has(h.plugins, key) && h.plugins[key].problem() == "":
			cause = fmt.Sprintf("the working plugin is kept, because the new one fails (%v)", err)
		default:
			continue
		}
		refusals = append(refusals, launcher.Config.Mistake(cause+`: try it with "sendspin-gw plugin check", and reload again`, key.Path("plugin")...))
	}
	return found.Answers, config.Join(refusals...)
}

// inspect keeps the zones and the watchdog served while it waits for slow plugins.
func (h *hub) inspect(ctx context.Context, launcher *pluginconfig.Launcher, keys []pluginkind.Key) pluginconfig.Inspection {
	done := make(chan pluginconfig.Inspection, 1)
	go func() { done <- launcher.Inspect(ctx, keys) }()
	var watchdog <-chan time.Time
	if h.Watchdog != nil && h.WatchdogEvery > 0 {
		watchdog = time.Tick(h.WatchdogEvery)
	}
	for {
		select {
		case found := <-done:
			return found
		case <-h.changed:
			h.refreshZones()
		case <-watchdog:
			h.notifyWatchdog()
		}
	}
}

// addLateAnswer adds the warnings of a plugin that was too slow for checkPlugins, or failed it.
// The plugin's supervisor calls it.
func (h *hub) addLateAnswer(key pluginkind.Key, answer config.Answer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !has(h.cfg.Answers, key) {
		h.cfg.Answers[key] = answer
		h.updateWarnings()
	}
}

// updateWarnings logs those that are new. The caller holds h.mu, which also guards h.cfg.Answers.
func (h *hub) updateWarnings() {
	warnings := h.launcher(h.cfg).Warnings(h.cfg.Answers)
	for _, warning := range warnings {
		if !slices.Contains(h.warnings, warning) {
			h.Log.Warn("the config probably has a mistake", "warning", warning)
		}
	}
	h.warnings = warnings
}
