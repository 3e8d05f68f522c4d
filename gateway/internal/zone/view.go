package zone

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/status"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// publish brings the status up to date, and tells of a change if there is one.
func (z *Zone) publish() {
	view := z.view()
	z.report.Store(z.status(view))
	if !reflect.DeepEqual(view, z.published) {
		z.published = view
		z.opts.Publish(view)
	}
}

func (z *Zone) view() pluginapi.Zone {
	stage := &z.stage
	view := pluginapi.Zone{
		ID: z.opts.ID, Name: z.profile.Name,
		Metadata: z.metadata(), Palette: stage.palette.current, Controller: stage.controller.Controller,
	}
	view.Problem, _ = z.hindrance()
	view.Controller.Commands = z.available()
	if s := z.current; s != nil {
		view.Connection = pluginapi.Connection{
			Connected: true, Server: s.conn.Server.Name, Protocol: string(s.dialect), Paired: s.paired(), PairingCode: s.attempt.code,
		}
		if z.mayPlay(s) { // a group needs no role, so any stranger can name one
			view.Group = stage.group
		}
	}
	if heard := z.heard(); z.profile.plays() {
		view.Player = pluginapi.Player{
			Present: true, Streaming: stage.streaming,
			Volume: heard.Volume, Muted: heard.Muted, Delay: time.Duration(heard.DelayMS) * time.Millisecond,
		}
		if stage.streaming {
			view.Player.Format = stage.format.String()
		}
	}
	for _, channel := range stage.images {
		if image := channel.current; len(image.Data) > 0 && slices.Contains(z.profile.Artwork, image.Spec) {
			if view.Artwork == nil {
				view.Artwork = map[pluginapi.ImageSpec][]byte{}
			}
			view.Artwork[image.Spec] = image.Data
		}
	}
	return view
}

func (z *Zone) metadata() pluginapi.Metadata {
	track := z.stage.track.current
	if track.HasProgress && z.stage.synced {
		track.Progress.At = z.stage.anchor.convert(z.stage.estimate.Mapping, track.ProgressAt)
	}
	return track.Metadata
}

func (z *Zone) status(view pluginapi.Zone) *status.Zone {
	_, waitingFor := z.hindrance()
	link, player := view.Connection, view.Player
	report := &status.Zone{
		Name: view.Name, Connected: link.Connected, Server: link.Server, Protocol: link.Protocol,
		Paired: link.Paired, PairingCode: status.Text(link.PairingCode),
		Playing: z.stage.streaming || view.Group.Playing, Volume: player.Volume, Muted: player.Muted, DelayMS: int(player.Delay.Milliseconds()),
		Format: player.Format, Title: view.Metadata.Title, Artist: view.Metadata.Artist,
		WaitingFor: status.Text(waitingFor), Problem: status.Text(view.Problem),
	}
	if e := z.stage.estimate; z.stage.synced {
		report.Clock = &status.Clock{
			OffsetUS: int64(math.Round(e.Offset)), DriftPPM: math.Round(e.Drift*1e7) / 10, UncertaintyUS: e.Uncertainty.Microseconds(),
		}
	}
	return report
}

// hindrance says what keeps the zone from playing: a fault, or a harmless wait.
func (z *Zone) hindrance() (problem, waitingFor string) {
	s := z.current
	switch {
	case s != nil:
		return z.hindranceOf(s)
	case z.problem != "":
		return z.problem, ""
	case z.dialer.browseProblem != "":
		return z.dialer.browseProblem, ""
	case z.profile.Server == "":
		return "", "a server to connect"
	case len(z.dialer.servers) == 0:
		return "", "a server to appear on the network"
	}
	return "", "the connection to the server"
}

func (z *Zone) hindranceOf(s *session) (problem, waitingFor string) {
	switch unused := s.roles == 0; {
	case z.stage.problem != "":
		return z.stage.problem, ""
	case s.attempt.step == attemptHeld:
		return z.lockedOut(), ""
	case unused && s.attempt.code != "":
		return "", fmt.Sprintf("the pairing code to be entered at %v", s)
	case unused && (s.attempt.running() || s.rekeying):
		return "", fmt.Sprintf("%v to finish pairing", s)
	case unused && s.trust.Mismatch:
		return fmt.Sprintf("%v holds a pairing that this zone no longer has: pair them again there", s), ""
	case unused && !z.mayPlay(s):
		return needsPairing(s, z.opts.ID), ""
	case unused && !s.paired():
		return "", fmt.Sprintf("approval of this zone at %v", s)
	case unused || z.profile.plays() && !s.roles.Has(wire.RolePlayer):
		return "", fmt.Sprintf("%v to use this zone", s)
	case !z.stage.synced:
		return "", fmt.Sprintf("%v to tell its time", s)
	}
	return "", ""
}
