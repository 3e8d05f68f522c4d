package zone

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/timesync"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// stage is all that the admitted server has said. It goes with the connection.
type stage struct {
	estimate timesync.Estimate
	synced   bool // there is one

	early     *connection.AudioStart // a start that waits for the clock
	streaming bool
	format    codec.Format
	problem   string      // with that format
	quietAt   clock.Local // when the last stream is surely over

	extraBuffer time.Duration // what earlier streams showed the link to need

	group      pluginapi.Group
	controller connection.Controller
	track      timed[connection.Track]
	anchor     anchor
	palette    timed[pluginapi.Palette]
	images     [wire.ArtworkChannels]timed[connection.Image]
}

func (s *stage) advance(now clock.Local) clock.Local {
	if !s.synced {
		return never
	}
	m := s.estimate.Mapping
	next := min(s.track.advance(m, now), s.palette.advance(m, now))
	for i := range s.images {
		next = min(next, s.images[i].advance(m, now))
	}
	return next
}

// forget drops the state of roles that are no longer active.
func (s *stage) forget(roles wire.Roles) {
	if roles.Has(wire.RoleController) {
		s.controller = connection.Controller{}
	}
	if roles.Has(wire.RoleMetadata) {
		s.track = timed[connection.Track]{}
	}
	if roles.Has(wire.RoleColor) {
		s.palette = timed[pluginapi.Palette]{}
	}
	if roles.Has(wire.RoleArtwork) {
		clear(s.images[:])
	}
}

func (z *Zone) clearStage() {
	z.gate.open(nil)
	if z.stage.streaming {
		z.opts.Player.End()
	}
	z.stage = stage{}
}

// perform takes an event of the admitted connection.
func (z *Zone) perform(s *session, event connection.Event) {
	stage, settings := &z.stage, z.settings
	stage.advance(z.opts.Clock()) // what is due must not be replaced as if pending
	switch e := event.(type) {
	case connection.ClockChanged:
		first := !stage.synced
		stage.estimate, stage.synced = s.conn.Clock()
		z.gate.setClock(stage.estimate.Mapping)
		if first && s.roles.Has(wire.RolePlayer) {
			z.sendState()
		}
		if first && stage.early != nil {
			z.startAudio(s, *stage.early)
		}

	case connection.Group:
		if stage.group = pluginapi.Group(e); e.Playing && s.dialect == connection.Legacy {
			z.notePlayback(s)
		}
	case connection.Controller:
		stage.controller = e
	case connection.Metadata:
		stage.track.set(e.Track, e.At, stage.synced)
	case connection.Color:
		stage.palette.set(e.Palette, e.At, stage.synced)
	case connection.Image:
		if !slices.Contains(z.profile.Artwork, e.Spec) {
			e.Data = nil
		}
		stage.images[e.Channel].set(e, e.At, stage.synced)
	case connection.CancelImage:
		stage.images[e.Channel].cancel(stage.synced)

	case connection.SetVolume:
		if !z.profile.FixedVolume {
			settings.Volume = int(e)
		}
		z.set(settings)
	case connection.SetMute:
		settings.Muted = bool(e)
		z.set(settings)
	case connection.SetDelay:
		settings.DelayMS = int(e)
		z.set(settings)

	case connection.AudioStart:
		z.startAudio(s, e)
	case connection.Clear:
		z.clearStreams(e)
	case connection.End:
		z.endStreams(s, e.Roles)
	}
}

func (z *Zone) startAudio(s *session, e connection.AudioStart) {
	stage := &z.stage
	if !stage.synced { // the server should have waited for our state; its chunks so far are lost
		stage.early = &e
		return
	}
	stage.streaming, stage.format, stage.problem, stage.early = true, e.Format, "", nil
	s.conn.SetPlaying(true)
	if err := z.startPlayer(e); err != nil {
		stage.problem = fmt.Sprintf("cannot play the %v that %v sends: %v", e.Format, s, err)
		z.journal.warn("no sound", "problem", stage.problem)
	}
}

// startPlayer is lenient about formats that were not offered, bar Opus: leaving
// it out is how a user keeps servers away from a decoder written in C.
func (z *Zone) startPlayer(e connection.AudioStart) error {
	isOpus := func(f codec.Format) bool { return f.Codec == codec.Opus }
	if isOpus(e.Format) && !slices.ContainsFunc(z.profile.Formats, isOpus) {
		z.opts.Player.End()
		return errors.New("opus is not among the zone's formats")
	}
	return z.opts.Player.Start(e.Format, e.Header)
}

func (z *Zone) clearStreams(e connection.Clear) {
	if e.Roles.Has(wire.RoleVisualizer) {
		z.gate.clearVisuals(e.From)
	}
	switch {
	case !e.Roles.Has(wire.RolePlayer):
	case e.From == nil:
		z.opts.Player.Clear()
	default:
		z.opts.Player.ClearFrom(*e.From)
	}
}

func (z *Zone) endStreams(s *session, roles wire.Roles) {
	if roles.Has(wire.RolePlayer) {
		z.stage.streaming, z.stage.problem, z.stage.quietAt = false, "", z.opts.Clock().Add(trackGap)
		z.stage.early = nil
		z.opts.Player.End()
		s.conn.SetPlaying(false)
		// Not sooner: a server could meet it only with a gap, in the whole group.
		if extra := z.gate.extraBuffer(); extra != z.stage.extraBuffer {
			z.stage.extraBuffer = extra
			z.journal.note("audio often arrives late, so asking for more buffer", "server", s.conn.Server.Name, "extra", extra)
			z.sendState()
		}
	}
	if roles.Has(wire.RoleVisualizer) {
		z.gate.clearVisuals(nil)
	}
	z.stage.forget(roles & wire.RoleArtwork)
}
