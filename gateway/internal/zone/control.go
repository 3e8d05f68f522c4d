package zone

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// What each command does, once nothing bars it.

func (z *Zone) setVolume(value string) (err error) {
	settings := z.settings
	if settings.Volume, err = parseLevel(value, "%", settings.Volume, wire.MaxVolume); err == nil {
		z.set(settings)
	}
	return err
}

func (z *Zone) setMute(value string) (err error) {
	settings := z.settings
	if settings.Muted, err = parseSwitch(value, settings.Muted); err == nil {
		z.set(settings)
	}
	return err
}

func (z *Zone) setDelay(value string) (err error) {
	settings := z.settings
	if settings.DelayMS, err = parseLevel(value, "ms", settings.DelayMS, wire.MaxDelayMS); err == nil {
		z.set(settings)
	}
	return err
}

func (z *Zone) leave(string) error {
	z.current.conn.Leave()
	return nil
}

// control sends a command, if the server offers it.
func (z *Zone) control(c wire.ControllerCommand) error {
	if !z.serverOffers(c.Command) {
		return errNotOffered
	}
	z.current.conn.Send(wire.ClientCommand{Controller: &c})
	return nil
}

func (z *Zone) toggle(string) error {
	name := "play"
	if z.stage.group.Playing {
		if name = "pause"; !z.serverOffers(name) {
			name = "stop" // as for radio
		}
	}
	return z.control(wire.ControllerCommand{Command: name})
}

func (z *Zone) setGroupVolume(value string) error {
	level, err := parseLevel(value, "%", z.stage.controller.Volume, wire.MaxVolume)
	if err != nil {
		return err
	}
	return z.control(wire.ControllerCommand{Command: "volume", Volume: &level})
}

func (z *Zone) setGroupMute(value string) error {
	muted, err := parseSwitch(value, z.stage.controller.Muted)
	if err != nil {
		return err
	}
	return z.control(wire.ControllerCommand{Command: "mute", Mute: &muted})
}

func (z *Zone) setShuffle(value string) error {
	switch on, err := parseSwitch(value, z.stage.controller.Shuffle); {
	case err != nil:
		return err
	case on:
		return z.control(wire.ControllerCommand{Command: "shuffle"})
	}
	return z.control(wire.ControllerCommand{Command: "unshuffle"})
}

func (z *Zone) setRepeat(value string) error {
	modes := []string{"off", "all", "one"}
	if value == "" || value == "toggle" {
		at := slices.Index(modes, z.stage.controller.Repeat)
		if value = modes[(at+1)%len(modes)]; !z.serverOffers("repeat_" + value) {
			value = modes[(at+2)%len(modes)]
		}
	} else if !slices.Contains(modes, value) {
		on, err := parseSwitch(value, false)
		if err != nil {
			return err
		}
		if value = "off"; on {
			value = "all"
		}
	}
	return z.control(wire.ControllerCommand{Command: "repeat_" + value})
}

// seek uses the kind of seek that was asked for, or else the other.
func (z *Zone) seek(value string) error {
	amount, relative, err := parsePosition(value)
	if err != nil {
		return err
	}
	end, progress := z.stage.controller.SeekMax, z.metadata().Progress
	byOffset := z.serverOffers("seek_relative") && (relative || !z.serverOffers("seek"))
	if byOffset != relative && progress.At == 0 {
		return errors.New("the server tells no position to seek from")
	}
	switch here := progress.PositionAt(z.opts.Clock()); {
	case byOffset && !relative:
		amount -= here
	case !byOffset && relative:
		amount = min(max(here+amount, 0), end)
	case !byOffset && amount > end:
		return fmt.Errorf("the track ends at %v", end.Truncate(time.Second))
	}
	if byOffset {
		return z.control(wire.ControllerCommand{Command: "seek_relative", OffsetMS: new(amount.Milliseconds())})
	}
	return z.control(wire.ControllerCommand{Command: "seek", PositionMS: new(amount.Milliseconds())})
}
