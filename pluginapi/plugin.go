package pluginapi

import (
	"context"
	"log/slog"
	"reflect"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

// Info describes a plugin in "sendspin-gw plugin list".
type Info struct {
	Name    string
	Version string
	Summary string // one line
}

// Env is what the gateway tells a plugin when it starts.
type Env struct {
	ID             string // the key of this plugin in the config file
	GatewayName    string
	GatewayID      string // stable across restarts, and different for every gateway
	GatewayVersion string
	StateDir       string       // the plugin's private folder, kept across restarts; it may not exist yet
	Log            *slog.Logger // writes to the gateway's log
}

// Plugin is a sink, source or listener, ready to [Serve].
type Plugin struct {
	info     Info
	kind     pluginpb.Kind
	defaults reflect.Value
	create   func(env Env, settingsJSON string) (any, error)

	listDevices func(context.Context) ([]DeviceInfo, error) // may be nil
}

// NewSink declares a sink.
//
// S is a struct of the settings that users may write, and defaults holds the
// values of those they leave out. Its fields are strings, integers, floats,
// booleans or string slices, with these tags:
//
//	json:"key"      the key in the config file
//	help:"..."      one line for "plugin list"
//	required:"true" the key must be given
//	secret:"true"   the value is masked in "config show"
//	choices:"a,b"   the only values a string takes
//	range:"1,32"    the lowest and highest value of a number
//	holds:"path"    what the value is; see below
//	page:"true"     the web page may set it
//	secret_destination:"true"
//	                it decides where secrets are sent, as a broker's address does
//
// With "holds", users may spell a value as they do elsewhere in the config file, and the
// plugin receives it plain. A string holds a "path" (~/a.wav) or an "address" to connect to
// (a bare port), and a string slice "words" (a,b). A number holds "milliseconds" or
// "seconds" (1.5s, 200ms), "percent" (50%), "decibels" (-3dB) or "hertz" (44.1kHz). A
// number whose key ends in _ms, _s, _percent, _db or _hz needs no such tag.
//
// Give "page" only to a setting that is harmless in a stranger's hands: never to a
// command, a path or the name of an environment variable.
//
// A plugin starts with an almost empty environment. If a setting's key ends in
// "_env", the plugin inherits the variable that the setting names.
//
// create receives settings that already match their types and tags. It makes any
// further checks, and returns [BadSetting] errors. It also runs for "config check",
// perhaps while a gateway is playing, so it must not use the device or the network.
func NewSink[S any](info Info, defaults S, create func(Env, S) (Sink, error)) Plugin {
	return newPlugin(info, pluginpb.Kind_KIND_SINK, defaults, create)
}

// NewSource declares a source. Its arguments are those of [NewSink].
func NewSource[S any](info Info, defaults S, create func(Env, S) (Source, error)) Plugin {
	return newPlugin(info, pluginpb.Kind_KIND_SOURCE, defaults, create)
}

// NewListener declares a listener. Its arguments are those of [NewSink].
func NewListener[S any](info Info, defaults S, create func(Env, S) (Listener, error)) Plugin {
	return newPlugin(info, pluginpb.Kind_KIND_LISTENER, defaults, create)
}

// Name returns the name that the plugin was declared with.
func (p Plugin) Name() string { return p.info.Name }

func newPlugin[S, T any](info Info, kind pluginpb.Kind, defaults S, create func(Env, S) (T, error)) Plugin {
	return Plugin{
		info:     info,
		kind:     kind,
		defaults: reflect.ValueOf(defaults),
		create: func(env Env, settingsJSON string) (any, error) {
			settings := defaults
			if err := decodeSettings(settingsJSON, &settings); err != nil {
				return nil, err
			}
			return create(env, settings)
		},
	}
}

// Warner is a plugin that accepts settings which are probably a mistake.
type Warner interface {
	// SettingWarnings is called once, after the plugin was created. The gateway shows each
	// warning with its key's line in the config file.
	SettingWarnings() []Warning
}

// Warning is a note about one setting.
type Warning struct {
	Key     string
	Message string // what will happen, and what to write instead
}

// Doctor is a plugin with checks for "sendspin-gw doctor".
type Doctor interface {
	// Diagnose checks what the plugin depends on, and must change nothing. It runs in a
	// separate process, perhaps while a gateway is playing, and has five seconds. Its
	// Env.GatewayID differs from that gateway's.
	Diagnose(ctx context.Context) []Finding
}

// Finding is the result of one check.
type Finding struct {
	Subject string // what was checked, like "card hw:CARD=DAC"
	OK      bool
	Detail  string // what was found
	Cure    string // what to do, if not OK
}
