package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

// settleTime is how long after a card's return a change of its control is taken
// for the system restoring an old level, and is undone.
const settleTime = 3 * time.Second

var errNotHardware = errors.New(`the sink's volume is not "hardware"`)

// volume is what we know of our control. Its mutex is held across each write
// and each look, so that the watcher cannot take our change for someone else's.
type volume struct {
	now func() time.Time

	mu       sync.Mutex
	known    bool
	level    int            // last set or reported
	setting  asound.Setting // where that left the control
	lost     bool           // the control has been out of reach
	returned time.Time
}

// SetVolume implements [pluginapi.Mixer].
func (s *Sink) SetVolume(_ context.Context, level int) error {
	if s.options.Volume != hardwareVolume {
		return errNotHardware
	}
	s.volume.mu.Lock()
	defer s.volume.mu.Unlock()
	return s.withControlLocked(func(control asound.Control) error { return s.volume.set(control, level) })
}

// restoreVolume puts the control back where we last knew it.
func (s *Sink) restoreVolume() error {
	s.volume.mu.Lock()
	defer s.volume.mu.Unlock()
	if !s.volume.known {
		return nil
	}
	return s.withControlLocked(func(control asound.Control) error { return s.volume.set(control, s.volume.level) })
}

// WatchVolume implements [pluginapi.Mixer].
func (s *Sink) WatchVolume(ctx context.Context, changed func(level int)) error {
	if s.options.Volume != hardwareVolume {
		return errNotHardware
	}
	err := s.watch(ctx, changed)
	if ctx.Err() != nil {
		return nil
	}
	s.volume.mu.Lock()
	defer s.volume.mu.Unlock()
	s.volume.lost = true
	return err
}

func (s *Sink) watch(ctx context.Context, changed func(level int)) error {
	mixer, name, err := s.openMixer()
	if err != nil {
		return err
	}
	defer mixer.Close()
	for err == nil {
		var level int
		var moved bool
		if level, moved, err = s.look(mixer, name); moved {
			changed(level)
		}
		if err == nil {
			err = mixer.Wait(ctx)
		}
	}
	return fmt.Errorf("ALSA mixer %s can no longer be followed: %w", name, err)
}

// look tells whether someone else has moved the control, and to what level.
func (s *Sink) look(mixer *asound.Mixer, name string) (level int, moved bool, err error) {
	v := &s.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	if err := mixer.Refresh(); err != nil {
		return 0, false, err
	}
	control, err := pickControl(mixer.Controls(), s.options.MixerControl, name)
	if err != nil {
		return 0, false, err
	}
	setting := control.Get()
	switch {
	case v.known && setting == v.setting:
		return 0, false, nil
	case v.known && v.now().Sub(v.returned) < settleTime:
		return 0, false, v.set(control, v.level)
	}
	level = scaleOf(control).level(setting)
	moved = v.known && level != v.level
	v.known, v.level, v.setting = true, level, setting
	return level, moved, nil
}

func (v *volume) set(control asound.Control, level int) error {
	// A level that came from the control maps back to the very step it came from.
	if !v.known || level != v.level || v.lost {
		v.setting = scaleOf(control).setting(level)
	}
	v.known, v.level = true, level
	if v.lost {
		v.lost, v.returned = false, v.now()
	}
	if err := control.Set(v.setting); err != nil {
		return fmt.Errorf("mixer control %q cannot be set: %w", control.Name, err)
	}
	v.setting = control.Get()
	return nil
}

func (s *Sink) withControl(use func(asound.Control) error) error {
	s.volume.mu.Lock()
	defer s.volume.mu.Unlock()
	return s.withControlLocked(use)
}

// withControlLocked opens the mixer afresh, so that neither a replugged card nor
// a cached value can mislead it.
func (s *Sink) withControlLocked(use func(asound.Control) error) error {
	mixer, name, err := s.openMixer()
	if err != nil {
		s.volume.lost = true
		return err
	}
	defer mixer.Close()
	control, err := pickControl(mixer.Controls(), s.options.MixerControl, name)
	if err != nil {
		return err
	}
	return use(control)
}

// Controls names the playback volumes of the device's mixer, if it has one.
func (s *Sink) Controls() []string {
	mixer, _, err := s.openMixer()
	if err != nil {
		return nil
	}
	defer mixer.Close()
	return controlNames(mixer.Controls())
}

// openMixer opens the mixer that the settings name, else that of the device's
// card, else the one of the device's own name.
func (s *Sink) openMixer() (mixer *asound.Mixer, name string, err error) {
	device, err := s.locate()
	if err != nil {
		return nil, "", err
	}
	name = cmp.Or(s.options.MixerDevice, device.label)
	if device.Device, err = soundcard.Resolve(name, device.cards); err != nil {
		return nil, "", &Error{Cause: err.Error(), Cure: `correct "mixer_device"`}
	}
	if device.label = name; device.Card != nil {
		device.Name = fmt.Sprintf("hw:%d", device.Card.Index)
	}
	mixer, err = asound.OpenMixer(device.Name)
	if _, ok := errors.AsType[*asound.Error](err); ok && device.Card == nil && !device.Absent {
		return nil, "", &Error{
			Cause: fmt.Sprintf("ALSA mixer %s does not open: %v", name, err),
			Cure:  `set "mixer_device" to a card from "sendspin-gw devices", or use "volume: software"`, err: err,
		}
	} else if err != nil {
		return nil, "", explain(s.options.System, device, err)
	}
	return mixer, name, nil
}

// pickControl finds the control of that name, or with none given the main one.
// It never guesses among others, which may be a microphone's monitor or a gain stage.
func pickControl(controls []asound.Control, name, mixer string) (asound.Control, error) {
	wanted := []string{strings.TrimSuffix(name, ",0")}
	if name == "" {
		wanted = []string{"Master", "Digital", "PCM", "Speaker", "Headphone", "Playback", "DAC"}
	}
	names := controlNames(controls)
	for _, one := range wanted {
		if i := slices.Index(names, one); i >= 0 {
			return controls[i], nil
		}
	}
	if len(controls) == 0 {
		return asound.Control{}, &Error{Cause: fmt.Sprintf("ALSA mixer %s has no volume control", mixer), Cure: `use "volume: software"`}
	}
	if name == "" && len(controls) == 1 && !strings.Contains(names[0], "Mic") {
		return controls[0], nil
	}
	return asound.Control{}, &Error{
		Cause: fmt.Sprintf("ALSA mixer %s has no volume control %q", mixer, wanted[0]),
		Cure:  fmt.Sprintf(`set "mixer_control" to one of %q`, names),
	}
}

func controlNames(controls []asound.Control) []string {
	var names []string
	for _, control := range controls {
		names = append(names, control.Name)
	}
	return names
}
