package engine

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/sendspin-gw/sendspin-gw/plugins/internal/asound"
	"github.com/sendspin-gw/sendspin-gw/plugins/internal/soundcard"
)

// Error is a problem in the two halves that "sendspin-gw doctor" shows apart.
type Error struct {
	Cause, Cure string

	err           error
	heldByGateway bool
}

func (p *Error) Error() string { return p.Cause + "; " + p.Cure }

func (p *Error) Unwrap() error { return p.err }

// explain finds out why a device or mixer did not open. libasound's error
// seldom says: it takes a card that it may not open for one that is not there.
func explain(system soundcard.System, device target, err error) error {
	failure, ok := errors.AsType[*asound.Error](err)
	if !ok {
		return err
	}
	if failure.Errno == syscall.EBUSY {
		return busy(system, device)
	}
	subject := "ALSA device " + device.label
	undefined := failure.Complaint == "Unknown PCM "+device.Name
	switch node, access := nodeAccess(system, device); {
	case undefined && device.label != "default":
		return &Error{Cause: subject + " is not defined", Cure: `take a name from "sendspin-gw devices" or "aplay -L"`, err: err}
	case failure.Errno == syscall.ECONNREFUSED, failure.Errno == syscall.EHOSTDOWN: // from PulseAudio and PipeWire
		return &Error{
			Cause: subject + " leads to a sound server that does not answer",
			Cure:  `run the gateway in the session of the server's user, or set "device" to a card from "sendspin-gw devices"`, err: err,
		}
	case device.Absent:
		return &Error{Cause: subject + " is not there", Cure: cureAbsent(device.cards), err: err}
	case device.Card != nil && !slices.ContainsFunc(device.Card.Outputs, func(o soundcard.Output) bool { return o.Number == device.Output }):
		return &Error{Cause: fmt.Sprintf("card %s has no output %d", device.Card.ID, device.Output), Cure: cureAbsent(device.cards), err: err}
	case errors.Is(access, os.ErrNotExist):
		return &Error{
			Cause: fmt.Sprintf("%s cannot be reached: the kernel has the card, but %s is missing", subject, node),
			Cure:  "pass /dev/snd into the container or sandbox", err: err,
		}
	case access != nil, errors.Is(err, os.ErrPermission):
		return &Error{
			Cause: fmt.Sprintf("user %d has no permission to open %s", os.Getuid(), subject),
			Cure:  `add the user to the group "audio" and start the gateway anew; a container must also be allowed /dev/snd`, err: err,
		}
	case device.label == "default" && len(device.cards) == 0:
		return &Error{Cause: subject + " is not there", Cure: cureAbsent(nil), err: err}
	case failure.Errno == syscall.ENODEV && device.Card == nil:
		return unplugged(device.label, err)
	case device.label == "default":
		return &Error{Cause: fmt.Sprintf("%s does not open: %v", subject, err), Cure: cureAbsent(device.cards), err: err}
	}
	return &Error{
		Cause: fmt.Sprintf("%s does not open: %v", subject, err),
		Cure:  "check its cable, its ALSA configuration and the kernel's log", err: err,
	}
}

func unplugged(device string, err error) error {
	return &Error{Cause: fmt.Sprintf("ALSA device %s is unplugged or switched off", device), Cure: "it plays again as soon as it is back", err: err}
}

func noClock(device string) error {
	return &Error{
		Cause: fmt.Sprintf("ALSA device %s has no clock: it swallows audio without playing it", device),
		Cure:  `name a card from "sendspin-gw devices", or use the file plugin`,
	}
}

func cureAbsent(cards []soundcard.Card) string {
	if len(cards) == 0 {
		return "this machine has no sound card: plug one in"
	}
	var names []string
	for _, card := range cards {
		names = append(names, soundcard.StableName(card, card.Outputs[0].Number, cards))
	}
	return `plug the card in, or set "device" to one that is here: ` + strings.Join(names, " or ")
}

// nodeAccess tells whether the device's file could be opened. For a name that
// gives no card, any card's will do.
func nodeAccess(system soundcard.System, device target) (node string, err error) {
	for _, card := range device.suspects() {
		node = system.Node(card, card.Outputs[0].Number)
		if err = unix.Access(node, unix.R_OK|unix.W_OK); err == nil {
			break
		}
	}
	return node, err
}

// suspects returns the cards, with only those outputs, that the device may play on.
func (t target) suspects() []soundcard.Card {
	if t.Card == nil {
		return t.cards
	}
	card := *t.Card
	if strings.HasPrefix(t.Name, "hw:") || strings.HasPrefix(t.Name, "plughw:") { // others number outputs their own way
		card.Outputs = []soundcard.Output{{Number: t.Output}}
	}
	return []soundcard.Card{card}
}

func busy(system soundcard.System, device target) error {
	problem := &Error{
		Cause: fmt.Sprintf("ALSA device %s is busy", device.label),
		Cure:  "stop the program that is using it, or share the card through a dmix device or a sound server",
		err:   syscall.EBUSY,
	}
	var holders []string
	var gateways int
	for _, card := range device.suspects() {
		for _, output := range card.Outputs {
			for _, holder := range system.Holders(card, output.Number) {
				holders = append(holders, fmt.Sprintf("%s holds card %s", holder, card.ID))
				if holder.Gateway {
					gateways++
				}
			}
		}
	}
	if len(holders) > 0 {
		problem.Cause += ": " + strings.Join(slices.Compact(holders), ", ")
	}
	if problem.heldByGateway = gateways > 0 && gateways == len(holders); problem.heldByGateway {
		problem.Cure = "zones that share a card must share one sink"
	}
	return problem
}
