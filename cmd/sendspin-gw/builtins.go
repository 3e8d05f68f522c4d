package main

import (
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/alsa"
	"github.com/sendspin-gw/sendspin-gw/plugins/file"
	"github.com/sendspin-gw/sendspin-gw/plugins/hooks"
	i2sgpio "github.com/sendspin-gw/sendspin-gw/plugins/i2s-gpio"
	mqttdisplay "github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display"
	"github.com/sendspin-gw/sendspin-gw/plugins/snapcast"
)

// builtins returns the plugins that are part of this program.
func builtins() []pluginapi.Plugin {
	v := buildVersion()
	return []pluginapi.Plugin{
		alsa.Plugin(v),
		file.Plugin(v),
		hooks.Plugin(v),
		i2sgpio.Plugin(v),
		mqttdisplay.Plugin(v),
		snapcast.Plugin(v),
	}
}
