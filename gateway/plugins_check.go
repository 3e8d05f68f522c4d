package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/conformance"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginhost"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// checkedID is the plugin's ID, and its gateway's name and ID, so that what
	// it publishes under them cannot be taken for a real gateway's.
	checkedID = "plugin-check"

	// maxRecording is how much of the end of a recording is read: over half a
	// minute of 8 channels at 48 kHz and 32 bits.
	maxRecording = 64 << 20
)

// PluginCheck says what [CheckPlugin] is to check.
type PluginCheck struct {
	Plugin     string // a name or a path
	ConfigPath string // empty for the usual places; read only for From or plugin_dirs
	// From is the ID of a sink or listener in the config, whose settings are used.
	From string
	// Settings lie over those. A key with several values is a list.
	Settings map[string][]string
	// Recording is a file to which the sink writes the frames it plays. Without
	// one, what it plays cannot be judged: only that it plays on.
	Recording string
}

// CheckPlugin takes a plugin through the rules of the protocol, in under 30 s
// and without a server. The plugin really runs: a sink opens its device, and a
// listener acts on a made-up zone. Each rule is reported as it is judged; the
// error is about the check itself.
func CheckPlugin(ctx context.Context, check PluginCheck, options Options, report func(pluginapi.Finding)) error {
	cfg, err := check.config(options)
	if err != nil {
		return err
	}
	host := inspector(cfg, options)
	if _, err := host.Find(check.Plugin); err != nil {
		return err
	}
	settings, err := check.settings(cfg)
	if err != nil {
		return err
	}
	stateDir, err := os.MkdirTemp("", "sendspin-gw-check-")
	if err != nil {
		return fmt.Errorf("make the plugin's state folder: %w", err)
	}
	defer os.RemoveAll(stateDir)

	subject := conformance.Subject{
		Start: func(ctx context.Context) (*conformance.Process, error) {
			process, err := host.StartWith(ctx, check.Plugin, settings)
			if err != nil {
				return nil, err
			}
			explain := func(err error) error { return explainCall(process, err) }
			return &conformance.Process{Client: process.Client, Description: process.Description, Explain: explain, Stop: process.Stop}, nil
		},
		Configuration: func(declared []*pluginpb.Setting) (*pluginpb.ConfigureRequest, error) {
			text, err := typedSettings(config.Plugin{Name: check.Plugin, Settings: settings}, declared)
			return &pluginpb.ConfigureRequest{
				Id: checkedID, GatewayName: checkedID, GatewayId: checkedID, GatewayVersion: options.Version, StateDir: stateDir, SettingsJson: text,
			}, err
		},
		Clock: pluginapi.Now,
		Seed:  rand.Uint64(),
	}
	if check.Recording != "" {
		subject.Recording = func() ([]byte, error) { return readRecording(check.Recording) }
	}
	return conformance.Check(ctx, subject, func(r conformance.Result) {
		report(pluginapi.Finding{Subject: r.Rule, OK: r.OK, Detail: r.Detail, Cure: r.Cure})
	})
}

func (c PluginCheck) config(options Options) (*config.Config, error) {
	if c.From != "" {
		return config.Load(cmp.Or(c.ConfigPath, config.Find()), nil)
	}
	return pluginConfig(c.ConfigPath, options, []string{c.Plugin})
}

func (c PluginCheck) settings(cfg *config.Config) (map[string]any, error) {
	settings := map[string]any{}
	if sink, ok := cfg.Sinks[c.From]; ok {
		maps.Copy(settings, sink.Plugin.Settings)
	} else if listener, ok := cfg.Listeners[c.From]; ok {
		maps.Copy(settings, listener.Plugin.Settings)
	} else if c.From != "" {
		return nil, cfg.Mistake(fmt.Sprintf(`the config has no sink or listener %q to take settings from; see "sendspin-gw config show"`, c.From))
	}
	for key, values := range c.Settings {
		var list []any
		for _, value := range values {
			list = append(list, value)
		}
		if settings[key] = list; len(list) == 1 {
			settings[key] = list[0]
		}
	}
	return settings, nil
}

// typedSettings reads settings by the rules of the config file.
func typedSettings(plugin config.Plugin, declared []*pluginpb.Setting) (string, error) {
	alone := &config.Config{Sinks: map[string]config.Sink{checkedID: {Plugin: plugin}}}
	text, err := alone.Settings(pluginhost.Sinks, checkedID, declared)
	if err != nil {
		return "", errors.New(strings.ReplaceAll(err.Error(), pluginhost.Sinks+"."+checkedID+".settings.", ""))
	}
	return text, nil
}

// explainCall prefers how a plugin died to what that did to its connection.
func explainCall(process *pluginhost.Process, err error) error {
	const obituaryWait = 500 * time.Millisecond
	if status.Code(err) == codes.Unavailable {
		select {
		case <-process.Dead():
		case <-time.After(obituaryWait):
		}
	}
	return cmp.Or(process.Err(), errors.New(status.Convert(err).Message()))
}

func readRecording(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe must not hold us
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return io.ReadAll(io.NewSectionReader(file, max(info.Size()-maxRecording, 0), maxRecording))
}
