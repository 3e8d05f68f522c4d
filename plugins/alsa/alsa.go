// Package alsa is the sink for sound cards, and for any other ALSA device.
package alsa

import (
	"context"
	"errors"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/alsadevice"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/alsasink"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/problem"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

type settings struct {
	Device   string `json:"device" help:"a name from \"sendspin-gw devices\", or any ALSA device"`
	Channels int    `json:"channels" page:"true" help:"how many channels to open; if left out, as many as the outputs need" range:"1,32"`
	alsasink.Settings
}

// Plugin returns the alsa sink.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{Name: "alsa", Version: version, Summary: "Plays on a sound card through ALSA"}
	return pluginapi.NewSink(info, settings{Device: "default", Settings: alsasink.Defaults()}, create).WithDevices(listDevices)
}

func create(_ pluginapi.Env, s settings) (pluginapi.Sink, error) {
	return newSink(soundcard.Host, s), errors.Join(
		alsadevice.CheckName("device", s.Device),
		s.Check(),
		problem.RefuseIf(s.Device == "", "device", `is empty; take a name from "sendspin-gw devices", or leave it out for ALSA's default`),
	)
}

func newSink(system soundcard.System, s settings) *alsasink.Sink {
	return alsasink.New(alsasink.Options{
		Settings: s.Settings,
		System:   system,
		Device:   soundcard.Named(s.Device),
		Channels: s.Channels,
	})
}

// Card is one output of a sound card. Not every combination of its lists need
// be possible, and the first three are empty if there is a Problem.
type Card struct {
	Device string // for the "device" setting; it survives a change in the order of cards
	Name   string
	Index  int // of the card, at present

	Rates    []int
	Channels []int
	Formats  []string // for the "format" setting, best first
	Controls []string // for the "mixer_control" setting

	Problem string // why the output cannot be opened now, such as who holds it
}

// Cards lists the outputs of this machine's sound cards. It opens each for a
// moment, and fails only if there is no ALSA library.
func Cards() ([]Card, error) { return cardsOf(soundcard.Host) }

func listDevices(context.Context) ([]pluginapi.DeviceInfo, error) {
	cards, err := Cards()
	var devices []pluginapi.DeviceInfo
	for _, card := range cards {
		devices = append(devices, pluginapi.DeviceInfo{
			Settings: map[string]any{"device": card.Device},
			Name:     card.Name, Channels: card.Channels, Rates: card.Rates, Problem: card.Problem,
		})
	}
	return devices, err
}

func cardsOf(system soundcard.System) ([]Card, error) {
	if _, err := asound.Version(); err != nil {
		return nil, err
	}
	var cards []Card
	all := system.Cards()
	for _, found := range all {
		for _, output := range found.Outputs {
			card := describe(system, soundcard.StableName(found, output.Number, all), output.Number)
			card.Name, card.Index = found.Name, found.Index
			if len(found.Outputs) > 1 && output.Name != "" {
				card.Name += ", " + output.Name
			}
			cards = append(cards, card)
		}
	}
	return cards, nil
}

// describe prefers the raw "hw" device. If that supports no plain PCM, or is HDMI that
// cannot be asked now, it describes the "sysdefault" device, which converts if it must.
func describe(system soundcard.System, device string, output int) Card {
	card, err := probe(system, device)
	arguments, isRaw := strings.CutPrefix(device, "hw:")
	if isRaw && output == 0 && (errors.Is(err, alsasink.ErrNoFormat) || errors.Is(err, alsadevice.ErrNoScreen)) {
		converted, err := probe(system, "sysdefault:"+arguments)
		if err == nil || errors.Is(err, alsadevice.ErrNoScreen) {
			return converted
		}
	}
	return card
}

func probe(system soundcard.System, device string) (Card, error) {
	sink := newSink(system, settings{Device: device, Settings: alsasink.Defaults()})
	supported, err := sink.Capabilities()
	card := Card{Device: device, Rates: supported.Rates, Channels: supported.Channels, Controls: sink.Controls()}
	for _, sample := range supported.Samples {
		card.Formats = append(card.Formats, sample.String())
	}
	if err != nil {
		card.Problem = err.Error()
	}
	return card, err
}
