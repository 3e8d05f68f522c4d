// Package config reads, checks and prints the file that people write.
package config

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/dsp"
)

// Config is a whole configuration, checked and with its defaults filled in.
// Zones, sinks and listeners hold values only, so reflect.DeepEqual tells
// whether a reload changed one.
type Config struct {
	Path        string // of the file; empty if there is none
	Name        string
	StateDir    string
	Listen      string
	MDNS        bool
	HTTP        string // empty if off
	CommandPipe string // empty if there is none
	PluginDirs  []string
	Zones       map[string]Zone
	Sinks       map[string]Sink
	Listeners   map[string]Listener
}

// Zone is one Sendspin client.
type Zone struct {
	Name           string
	Server         string // a URL to dial, ServerAuto, or empty to listen
	Protocol       string // auto, encrypted or legacy
	UnpairedAccess bool
	Roles          []string       // without versions; nil means those that are of use
	Formats        []codec.Format // nil means the defaults
	MaxVolume      int
	Outputs        []Output
}

// ServerAuto has a zone browse for its server.
const ServerAuto = "auto"

// Output joins a zone to a sink.
type Output struct {
	Sink     string
	Channels []int // left and right, or one for their mean; nil means the first two, or a mono card's one
	Trim     time.Duration
	GainDB   float64
	EQ       []dsp.Band
}

// Plugin names a plugin and its settings.
type Plugin struct {
	Name     string         // built-in, in PluginDirs, or a path
	Settings map[string]any // as written, before the plugin's types are known
}

// Sink is a plugin that plays audio.
type Sink struct {
	Plugin     Plugin
	Correction string        // resample or frames
	IdleClose  time.Duration // Never keeps the device running
}

// Never is the IdleClose of a sink that keeps its device.
const Never time.Duration = -1

// Listener is a plugin that follows zones.
type Listener struct {
	Plugin Plugin
	Zones  []string // nil means all
}
