package engine

import (
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	minBuffer = 20 * time.Millisecond
	maxBuffer = time.Second

	// maxNameBytes bounds device and control names, far above any in use.
	maxNameBytes = 512

	autoFormat     = "auto"
	hardwareVolume = "hardware"
	fixedVolume    = "fixed"
)

// Settings are those that every plugin on the engine has.
type Settings struct {
	Format       string `json:"format" help:"sample format; auto takes the card's best" choices:"auto,S16_LE,S24_LE,S24_3LE,S32_LE,FLOAT_LE"`
	Rate         int    `json:"rate" help:"sample rate in Hz; unset, the card's own rates are used" range:"8000,384000"`
	BufferMS     int    `json:"buffer_ms" help:"audio queued in the card" range:"20,1000"`
	Volume       string `json:"volume" help:"who applies the volume" choices:"software,hardware,fixed"`
	MixerControl string `json:"mixer_control" help:"the control for hardware volume; unset, the card's main one"`
	MixerDevice  string `json:"mixer_device" help:"the mixer that has the control; unset, that of the device's card"`
}

// Defaults returns the settings of a config that gives none.
func Defaults() Settings {
	return Settings{Format: autoFormat, BufferMS: int(pluginapi.DefaultBuffer.Milliseconds()), Volume: "software"}
}

// Check refuses what the tags cannot.
func (s Settings) Check() error {
	faults := []error{CheckName("mixer_control", s.MixerControl), CheckName("mixer_device", s.MixerDevice)}
	if s.Volume != hardwareVolume && s.MixerControl != "" {
		faults = append(faults, pluginapi.BadSetting("mixer_control", `has no effect without "volume: hardware"`))
	}
	if s.Volume != hardwareVolume && s.MixerDevice != "" {
		faults = append(faults, pluginapi.BadSetting("mixer_device", `has no effect without "volume: hardware"`))
	}
	return errors.Join(faults...)
}

// CheckName refuses a setting that cannot be the name of anything.
func CheckName(key, name string) error {
	if len(name) > maxNameBytes || strings.ContainsFunc(name, unicode.IsControl) {
		return pluginapi.BadSetting(key, "must be one line of at most %d bytes", maxNameBytes)
	}
	return nil
}

func (s Settings) buffer() time.Duration { return time.Duration(s.BufferMS) * time.Millisecond }

// samples returns the sample formats that may be used, best first.
func (s Settings) samples() []pluginapi.SampleFormat {
	if sample, ok := pluginapi.ParseSampleFormat(s.Format); ok {
		return []pluginapi.SampleFormat{sample}
	}
	return []pluginapi.SampleFormat{pluginapi.S32, pluginapi.S24, pluginapi.S24Packed, pluginapi.Float, pluginapi.S16}
}

func (s Settings) volumeControl() pluginapi.VolumeControl {
	switch s.Volume {
	case hardwareVolume:
		return pluginapi.HardwareVolume
	case fixedVolume:
		return pluginapi.FixedVolume
	}
	return pluginapi.SoftwareVolume
}
