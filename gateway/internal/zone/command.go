package zone

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// CommandHelp describes a command of "sendspin-gw ctl".
type CommandHelp struct {
	Name  string
	Value string // its forms, in brackets if optional; empty if it takes none
	Help  string
}

// command is one row of the command set.
type command struct {
	CommandHelp
	// barred says why the command would not be taken now, whatever its value.
	barred func(*Zone) error
	run    func(z *Zone, value string) error
}

func commands() []command {
	plain := func(name, help string) command {
		return command{CommandHelp{name, "", help}, offered(name), func(z *Zone, _ string) error {
			return z.control(wire.ControllerCommand{Command: name})
		}}
	}
	const onOff = "[on|off|toggle]"
	return []command{
		plain("play", "Start or resume the group"),
		plain("pause", "Pause the group"),
		{CommandHelp{"toggle", "", "Pause the group if it plays, else play"}, offered("play", "pause", "stop"), (*Zone).toggle},
		plain("stop", "Stop the group"),
		plain("next", "Skip to the next track"),
		plain("previous", "Go back a track"),
		{CommandHelp{"seek", "90|1:30|+10|-10", "Go to a position, in seconds"}, offered("seek", "seek_relative"), (*Zone).seek},
		{CommandHelp{"volume", "40|+5|-5", "Set this zone's volume, from 0 to 100"}, (*Zone).volumeBarred, (*Zone).setVolume},
		{CommandHelp{"mute", onOff, "Mute this zone"}, (*Zone).playerBarred, (*Zone).setMute},
		{CommandHelp{"repeat", "[off|one|all]", "Set the repeat mode, or go to the next"}, offered("repeat_off", "repeat_one", "repeat_all"), (*Zone).setRepeat},
		{CommandHelp{"shuffle", onOff, "Shuffle the queue"}, offered("shuffle", "unshuffle"), (*Zone).setShuffle},
		{CommandHelp{"delay", "120|+10|-10", "Set the output delay, from 0 to 5000 ms: the zone plays this much earlier"}, (*Zone).playerBarred, (*Zone).setDelay},
		{CommandHelp{"group-volume", "40|+5|-5", "Set the whole group's volume"}, offered("volume"), (*Zone).setGroupVolume},
		{CommandHelp{"group-mute", onOff, "Mute the whole group"}, offered("mute"), (*Zone).setGroupMute},
		plain("switch", "Move this zone to the next group"),
		{CommandHelp{"leave", "", "Move this zone to a stopped group of its own"}, (*Zone).serverBarred, (*Zone).leave},
	}
}

// Commands lists the commands of [Zone.Command].
func Commands() []CommandHelp {
	var all []CommandHelp
	for _, c := range commands() {
		all = append(all, c.CommandHelp)
	}
	return all
}

// CheckCommand says why no zone would take a command of [Commands] with that
// value. It needs no zone, and leaves any other name to [Zone.Command].
func CheckCommand(name, value string) error {
	value = strings.ToLower(strings.TrimSpace(value))
	for _, c := range commands() {
		if c.Name == name {
			return explain(c, value, checkValue(name, value))
		}
	}
	return nil
}

// Command runs a command of "sendspin-gw ctl". One for the server succeeds once
// it is on its way: the protocol has no answer.
func (z *Zone) Command(ctx context.Context, name, value string) error {
	name = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
	value = strings.ToLower(strings.TrimSpace(value))
	var names []string
	for _, c := range z.commands {
		if c.Name == name {
			return z.ask(ctx, func() error { return z.run(c, value) })
		}
		names = append(names, c.Name)
	}
	return fmt.Errorf("unknown command %.32q: use %s", name, strings.Join(names, ", "))
}

func (z *Zone) run(c command, value string) error {
	err := checkValue(c.Name, value)
	if err == nil {
		err = c.barred(z)
	}
	if err == nil {
		err = c.run(z, value)
	}
	if errors.Is(err, errNotOffered) {
		err = fmt.Errorf("%w; there is %s", err, strings.Join(z.available(), ", "))
	}
	return explain(c, value, err)
}

// explain puts a command's error in a sentence.
func explain(c command, value string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errBadValue) && c.Value == "":
		return fmt.Errorf("%s takes no value", c.Name)
	case errors.Is(err, errBadValue) && value == "":
		return fmt.Errorf("%s needs a value, such as %s", c.Name, forms(c))
	case errors.Is(err, errBadValue):
		return fmt.Errorf("%s: %.32q is not understood: use %s", c.Name, value, forms(c))
	}
	return fmt.Errorf("%s: %w", c.Name, err)
}

func forms(c command) string {
	all := strings.Split(strings.Trim(c.Value, "[]"), "|")
	return strings.Join(all[:len(all)-1], ", ") + " or " + all[len(all)-1]
}

// available returns the commands that would be taken now.
func (z *Zone) available() []string {
	var names []string
	for _, c := range z.commands {
		if c.barred(z) == nil {
			names = append(names, c.Name)
		}
	}
	return names
}

var (
	errNotOffered   = errors.New("the server does not offer that now")
	errNoPlayer     = errors.New("the zone has no player role")
	errFixedVolume  = errors.New("the zone's outputs have a fixed volume")
	errNoServer     = errors.New("the zone is not connected to a server")
	errUnused       = errors.New("the server has not approved the zone, or paired with it")
	errNoController = errors.New("the zone has no controller role")
	errRekeying     = errors.New("the connection is changing its keys: try again")
)

func (z *Zone) playerBarred() error {
	if !z.profile.plays() {
		return errNoPlayer
	}
	return nil
}

func (z *Zone) volumeBarred() error {
	if z.profile.FixedVolume {
		return errFixedVolume
	}
	return z.playerBarred()
}

func (z *Zone) serverBarred() error {
	switch s := z.current; {
	case s == nil:
		return errNoServer
	case s.roles == 0:
		return errUnused
	case s.rekeying:
		return errRekeying
	}
	return nil
}

// offered bars a command unless the server offers one of these of its own.
func offered(names ...string) func(*Zone) error {
	return func(z *Zone) error {
		switch err := z.serverBarred(); {
		case err != nil:
			return err
		case !z.current.roles.Has(wire.RoleController):
			return errNoController
		case !slices.ContainsFunc(names, z.serverOffers):
			return errNotOffered
		}
		return nil
	}
}

func (z *Zone) serverOffers(name string) bool {
	return slices.Contains(z.stage.controller.Commands, name)
}
