package connection

import (
	"bytes"
	"context"
	"strings"
	"testing"
	"unicode"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const allRoles = wire.RolePlayer | wire.RoleController | wire.RoleMetadata | wire.RoleArtwork | wire.RoleVisualizer | wire.RoleColor

// auditor grants what is asked for, and checks what [Handler] promises.
type auditor struct {
	*testing.T
	roles, open wire.Roles
}

func (a *auditor) Activate(asked Activation) Grant {
	if asked.NamesRoles {
		a.roles = asked.Roles
	}
	return Grant{Playback: asked.Playback, Roles: a.roles}
}

func (a *auditor) need(holds bool, event any) {
	if a.Helper(); !holds {
		a.Fatalf("%T %+v, with roles %b and streams %b", event, event, a.roles, a.open)
	}
}

func isPlain(limit int, texts ...string) bool {
	for _, text := range texts {
		if len(text) > limit || strings.ContainsFunc(text, unicode.IsControl) {
			return false
		}
	}
	return true
}

func (a *auditor) Handle(event Event) {
	switch e := event.(type) {
	case Group:
		a.need(isPlain(wire.MaxName, e.ID, e.Name), e)
	case Metadata:
		t := e.Track
		a.need(a.roles.Has(wire.RoleMetadata) && isPlain(wire.MaxText, t.Title, t.Artist, t.AlbumArtist, t.Album) &&
			isPlain(wire.MaxURL, t.ArtworkURL) && t.Progress.Position >= 0 && t.Progress.Speed <= maxSpeed, e)
	case SetVolume:
		a.need(a.roles.Has(wire.RolePlayer) && e >= 0 && e <= wire.MaxVolume, e)
	case SetDelay:
		a.need(a.roles.Has(wire.RolePlayer) && e >= 0 && e <= wire.MaxDelayMS, e)
	case AudioStart:
		a.need(a.roles.Has(wire.RolePlayer) && len(e.Header) <= maxCodecHeader, e)
		a.open |= wire.RolePlayer
	case End:
		a.open &^= e.Roles
	case Image:
		a.need(a.roles.Has(wire.RoleArtwork) && e.Channel < wire.ArtworkChannels, e)
	}
}

func (a *auditor) Audio(c Chunk) error {
	a.need(a.roles.Has(wire.RolePlayer) && a.open.Has(wire.RolePlayer) && c.Ahead >= 0, c)
	return nil
}

func (a *auditor) Visual(v Visual) {
	a.need(a.roles.Has(wire.RoleVisualizer) && len(v.Frame.Bins) <= maxBins, v)
}

// Each line is one frame. There is no socket, key or goroutine, so this is quick.
func FuzzTheReaderKeepsItsPromises(f *testing.F) {
	say := func(kind, payload string) string {
		return "\x00" + `{"type":"` + kind + `","payload":` + payload + "}\n"
	}
	start := say("stream/start", `{"player":{"codec":"pcm"},"artwork":{"channels":[{"source":"album","width":9}]},"visualizer":{}}`)
	for _, frames := range []string{
		start + "\x04123456789abcdef\n\x13\x7f1234567abcd\n" + say("stream/clear", `{"from_timestamp":1}`) + say("stream/end", `{"roles":["player"]}`) + "\x04123456789abcdef",
		start + "\x08\x02\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\n\x08\x00ab\n\x09\x01",
		start + say("server/activate", `{"activities":[],"active_roles":["color@v1"]}`) + "\x04123456789abcdef",
		say("server/state", `{"metadata":{"title":"\u001b","progress":{"track_progress":1e300}},"color":{"primary":[1,2,3]},"controller":{"volume":1}}`),
		say("server/command", `{"player":{"command":"set_output_delay","output_delay_ms":-1}}`) + say("group/update", `{"group_name":"\t"}`),
	} {
		f.Add(false, []byte(frames))
		f.Add(true, []byte(frames))
	}
	f.Fuzz(func(t *testing.T, old bool, frames []byte) {
		c := &Conn{Server: ServerInfo{Dialect: Encrypted}, config: Config{Clock: func() clock.Local { return 1 }}}
		if old {
			c.Server.Dialect = Legacy
		}
		c.ctx, c.fail = context.WithCancelCause(t.Context())
		c.time.conn = c
		c.allowImages([]pluginapi.ImageSpec{{Width: 9, Height: 9}})
		r := reader{Conn: c, handler: &auditor{T: t}}
		r.activate(Activation{Playback: true, NamesRoles: true, Roles: allRoles})
		for frame := range bytes.SplitSeq(frames, []byte("\n")) {
			if m, _ := wire.Parse(bytes.TrimPrefix(frame, []byte{wire.TypeJSON})); len(frame) == 0 || m != nil && m.Type() == (wire.NoiseHandshake{}).Type() {
				continue // the first never gets this far, and the second needs keys
			}
			if err := r.frame(frame, 1); err != nil {
				if !isPlain(2*wire.MaxText, err.Error()) {
					t.Errorf("an error unfit for the log: %q", err)
				}
				return
			}
		}
	})
}
