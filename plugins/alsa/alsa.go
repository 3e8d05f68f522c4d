// Package alsa is the sink for sound cards, and for whatever else ALSA has a
// name for. It starts no goroutine; the SDK's do all the work.
package alsa

import (
	"context"
	"errors"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/engine"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

type settings struct {
	Device   string `json:"device" help:"a name from \"sendspin-gw devices\", or any ALSA device"`
	Channels int    `json:"channels" help:"how many channels to open; unset, as many as the outputs need" range:"1,32"`
	engine.Settings
}

// Plugin returns the alsa sink.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{Name: "alsa", Version: version, Summary: "Plays on a sound card through ALSA"}
	return pluginapi.NewSink(info, settings{Device: "default", Settings: engine.Defaults()}, create)
}

// Usable returns why an ALSA device could not be played on now, or nil.
func Usable(device string) error {
	_, err := newSink(soundcard.Host, settings{Device: device, Settings: engine.Defaults()}).Offer(context.Background())
	return err
}

func create(_ pluginapi.Env, s settings) (pluginapi.Sink, error) {
	faults := []error{engine.CheckName("device", s.Device), s.Check()}
	if s.Device == "" {
		faults = append(faults, pluginapi.BadSetting("device", `is empty; take a name from "sendspin-gw devices", or leave it out for ALSA's default`))
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	return newSink(soundcard.Host, s), nil
}

func newSink(system soundcard.System, s settings) *engine.Sink {
	return engine.New(engine.Options{
		Settings: s.Settings,
		System:   system,
		Device:   func([]soundcard.Card) (string, error) { return s.Device, nil },
		Channels: s.Channels,
	})
}
