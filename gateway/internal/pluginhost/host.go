// Package pluginhost finds, starts, watches and replaces plugin processes.
//
// A Process has one sticky signal of death, which an observer sees however late
// it looks. A Supervisor runs the processes of one config entry strictly one
// after another on one goroutine, so the reaping of an old process cannot touch
// its replacement.
package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

// The sections of the config file that name plugins.
const (
	Sinks     = "sinks"
	Listeners = "listeners"
)

// Host starts plugins. Its fields do not change once it is in use.
type Host struct {
	Builtins map[string][]string // the command line of each, by name
	Dirs     []string
	Log      *slog.Logger

	GatewayName    string
	GatewayID      string
	GatewayVersion string
	StateDir       string
}

// Start launches a plugin and has it describe itself.
func (h *Host) Start(ctx context.Context, name string) (*Process, error) {
	return h.start(ctx, config.Plugin{Name: name}, h.logger())
}

// StartWith is Start for a plugin that is about to get these settings, and so
// inherits the environment variables that they name.
func (h *Host) StartWith(ctx context.Context, name string, settings map[string]any) (*Process, error) {
	return h.start(ctx, config.Plugin{Name: name, Settings: settings}, h.logger())
}

func (h *Host) start(ctx context.Context, plugin config.Plugin, log *slog.Logger) (*Process, error) {
	entry, err := h.Find(plugin.Name)
	if err != nil {
		return nil, err
	}
	return launch(ctx, h, entry, environment(plugin.Settings), log)
}

func (h *Host) logger() *slog.Logger {
	if h.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return h.Log
}

// environment is all that a plugin inherits: what programs need to find their
// files and sound servers, and what its settings ask for by name.
func environment(settings map[string]any) []string {
	names := []string{
		"PATH", "HOME", "USER", "LANG", "LC_ALL", "TZ", "TMPDIR", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "LD_LIBRARY_PATH",
		"SSL_CERT_FILE", "SSL_CERT_DIR", "PULSE_SERVER", "PIPEWIRE_REMOTE", "DBUS_SESSION_BUS_ADDRESS",
		"ALSA_CONFIG_PATH", "ALSA_CONFIG_DIR", "ALSA_PLUGIN_DIR", "ALSA_CARD", "ALSA_PCM_CARD", "ALSA_PCM_DEVICE", "QEMU_LD_PREFIX",
	}
	for key, value := range settings {
		if !strings.HasSuffix(key, "_env") {
			continue
		}
		list, isList := value.([]any)
		if !isList {
			list = []any{value}
		}
		for _, name := range list {
			names = append(names, fmt.Sprint(name))
		}
	}
	// A plugin has too little to do for a second processor to pay for its
	// wake-ups, and too little to keep for Go's least heap of 4 MiB.
	variables := []string{"GOMAXPROCS=1", "GOGC=25"}
	for _, name := range names {
		if value, ok := os.LookupEnv(name); ok {
			variables = append(variables, name+"="+value)
		}
	}
	return variables
}

// startEntry starts and configures the plugin of one sink or listener. Its
// error is a *RunError unless the config file or the plugin's file is at fault.
func (h *Host) startEntry(ctx context.Context, cfg *config.Config, section, id string) (*Process, error) {
	plugin, kind := cfg.Sinks[id].Plugin, pluginpb.Kind_KIND_SINK
	if section == Listeners {
		plugin, kind = cfg.Listeners[id].Plugin, pluginpb.Kind_KIND_LISTENER
	}
	process, err := h.start(ctx, plugin, h.logger().With(singular(section), id))
	if _, ran := errors.AsType[*RunError](err); ran {
		return nil, fmt.Errorf("%s %s: %w", singular(section), id, err)
	} else if err != nil {
		return nil, cfg.Mistake(err.Error(), section, id, "plugin")
	}
	if process.Description.GetKind() != kind {
		err = cfg.Mistake(fmt.Sprintf("plugin %s is not a %s; move it out of %q", plugin.Name, singular(section), section), section, id, "plugin")
	} else {
		err = process.configureEntry(ctx, cfg, section, id)
	}
	if err != nil {
		process.Stop()
		return nil, err
	}
	return process, nil
}

func (p *Process) configureEntry(ctx context.Context, cfg *config.Config, section, id string) error {
	settings, err := cfg.Settings(section, id, p.Description.GetSettings())
	if err != nil {
		return err
	}
	mistakes, err := p.configure(ctx, id, filepath.Join(section, id), settings)
	if err != nil {
		return fmt.Errorf("%s %s: %w", singular(section), id, err)
	}
	var all []error
	for _, mistake := range mistakes {
		path := []string{section, id, "settings"}
		if mistake.GetKey() != "" {
			path = append(path, sentence(mistake.GetKey()))
		}
		all = append(all, cfg.Mistake(sentence(mistake.GetMessage()), path...))
	}
	return errors.Join(all...)
}

func singular(section string) string { return strings.TrimSuffix(section, "s") }

// Inspect starts and configures every plugin of a config, shows each that
// accepts its settings to visit, one at a time, and stops it. The error joins
// those of all that did not.
func (h *Host) Inspect(ctx context.Context, cfg *config.Config, visit func(section, id string, p *Process)) error {
	return errors.Join(h.inspect(ctx, cfg, visit)...)
}

// Mistakes returns what is wrong with the config's plugins and settings. A
// plugin that merely fails to run is no mistake: it may run at the next try.
func (h *Host) Mistakes(ctx context.Context, cfg *config.Config) error {
	return errors.Join(slices.DeleteFunc(h.inspect(ctx, cfg, nil), func(err error) bool {
		_, ran := errors.AsType[*RunError](err)
		return ran
	})...)
}

func (h *Host) inspect(ctx context.Context, cfg *config.Config, visit func(section, id string, p *Process)) []error {
	type entry struct{ section, id string }
	var entries []entry
	for _, id := range slices.Sorted(maps.Keys(cfg.Sinks)) {
		entries = append(entries, entry{Sinks, id})
	}
	for _, id := range slices.Sorted(maps.Keys(cfg.Listeners)) {
		entries = append(entries, entry{Listeners, id})
	}

	const atOnce = 4
	slots, errs := make(chan struct{}, atOnce), make([]error, len(entries))
	var visiting sync.Mutex
	var group sync.WaitGroup
	for i, e := range entries {
		slots <- struct{}{}
		group.Go(func() {
			defer func() { <-slots }()
			var process *Process
			if process, errs[i] = h.startEntry(ctx, cfg, e.section, e.id); errs[i] != nil {
				return
			}
			defer process.Stop()
			if visit != nil {
				visiting.Lock()
				defer visiting.Unlock()
				visit(e.section, e.id, process)
			}
		})
	}
	group.Wait()
	return errs
}
