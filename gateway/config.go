package gateway

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginconfig"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

// ErrInvalidConfig matches every error that a change to the config would cure.
// Such an error has a line of text for each mistake.
var ErrInvalidConfig = config.ErrInvalid

// Config is a configuration that has been read and checked, except for the
// settings of its plugins.
type Config struct {
	inner    *config.Config
	reload   func() (*config.Config, error)
	warnings []string

	// For the web page. locate is nil for a config that is in no file.
	locate   func() (path string, isNew bool)
	fallback *Fallback
}

// FallbackZone is the ID of the zone that a [Fallback] describes.
const FallbackZone = config.FallbackZone

// Fallback is the one zone of a gateway whose config has none. Name, Server and
// Settings are refused beside a config that has zones.
type Fallback struct {
	Name     string            // of the zone; empty for the gateway's name
	Server   string            // a URL, "auto", or empty to listen
	Plugin   string            // of its sink
	Settings map[string]string // of that plugin; none for its defaults
}

// SystemConfigPath is the config file of the packaged service.
const SystemConfigPath = config.SystemPath

// UserConfigPath returns where the user's own config file is, or would be. It
// is empty for a user without a home folder.
func UserConfigPath() string { return config.UserPath() }

// LoadConfig reads a file, and again on each reload. With no path it reads the
// user's file, else [SystemConfigPath], else none. fallback may be nil.
func LoadConfig(path string, fallback *Fallback) (*Config, error) {
	path = cmp.Or(path, config.Find())
	c, err := newConfig(loader(path, fallback))
	if err != nil {
		return nil, err
	}
	c.locate, c.fallback = locator(path), fallback
	return c, nil
}

// ParseConfig reads a config that is in no file. Relative paths in it start at
// the working directory.
func ParseConfig(text []byte) (*Config, error) {
	inner, err := config.Parse("", text, nil)
	return newConfig(func() (*config.Config, error) { return inner, err })
}

// CheckConfig is [LoadConfig], and also has each plugin check its settings. It
// touches no device, so it may run beside a playing gateway.
func CheckConfig(ctx context.Context, path string, fallback *Fallback, options Options) (*Config, error) {
	path = cmp.Or(path, config.Find())
	load := loader(path, fallback)
	inner, err := load()
	if inner == nil {
		return nil, err
	}
	launcher := inspector(inner, options)
	found := launcher.Inspect(ctx, inner.PluginKeys())
	if err := config.Join(err, found.Err()); err != nil {
		return nil, err
	}
	return &Config{inner, load, launcher.Warnings(found.Answers), locator(path), fallback}, nil
}

// Warnings returns a line for each thing in the config that is valid but probably a mistake.
// Those about plugins are included only in a config from [CheckConfig].
func (c *Config) Warnings() []string { return slices.Clone(c.warnings) }

// Path returns the config's file, or "" if it has none.
func (c *Config) Path() string { return c.inner.Path }

// Zones returns the IDs of the config's zones, in order.
func (c *Config) Zones() []string { return slices.Sorted(maps.Keys(c.inner.Zones)) }

// Show returns the effective config as YAML that loads again, with the defaults
// of its plugins and with secrets masked. It starts each plugin to learn those.
func (c *Config) Show(ctx context.Context, options Options) ([]byte, error) {
	found := inspector(c.inner, options).Inspect(ctx, c.inner.PluginKeys())
	if err := found.Err(); err != nil {
		return nil, config.Join(err)
	}
	declared := map[pluginkind.Key][]*pluginpb.Setting{}
	for key, answer := range found.Answers {
		declared[key] = answer.Declared
	}
	shown := *c.inner
	if dir, _, err := NewClient(c).locate(ctx); err == nil {
		shown.StateDir = dir // the service's, which this process's environment does not give
	}
	return shown.Show(declared)
}

func newConfig(load func() (*config.Config, error)) (*Config, error) {
	inner, err := load()
	if err != nil {
		return nil, err
	}
	return &Config{inner: inner, reload: load, warnings: inner.Warnings()}, nil
}

// loader keeps to its file: if that is removed, a reload fails and does not
// switch to the fallback. With an empty path, it looks for a file each time.
func loader(path string, fallback *Fallback) func() (*config.Config, error) {
	return func() (*config.Config, error) {
		return config.Load(cmp.Or(path, config.Find()), (*config.Fallback)(fallback))
	}
}

// locator finds the file that [loader] reads, or else the place where it would find a new one.
func locator(path string) func() (string, bool) {
	return func() (string, bool) {
		found := cmp.Or(path, config.Find())
		return cmp.Or(found, config.UserPath()), found == ""
	}
}

// inspector returns a launcher for plugins that are only asked questions.
func inspector(c *config.Config, options Options) *pluginconfig.Launcher {
	return &pluginconfig.Launcher{
		Config:         c,
		Builtins:       options.Builtins,
		Log:            cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		GatewayID:      "inspection", // a broker would drop the running gateway if its ID were used twice
		GatewayVersion: options.Version,
		StateDir:       c.StateDir,
	}
}
