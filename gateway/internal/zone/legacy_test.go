package zone

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

func legacy(p *Profile) { p.Protocol = "legacy" }

func hangUp(p *peer) { p.opening() }

func TestFallingBackFollowsThePolicy(t *testing.T) {
	paired := func(s *scene) {
		s.saved.Update(func(z *store.ZoneState) {
			z.Pairings = []store.Pairing{{ServerID: (&peer{}).id(), PSK: secure.NewPSK()}}
		})
	}
	for name, c := range map[string]struct {
		before  func(*scene)
		server  func(*peer)
		problem string // none if it falls back
	}{
		"a close":   {nil, hangUp, ""},
		"a silence": {nil, func(p *peer) { p.readText(); time.Sleep(10500 * time.Millisecond) }, ""},
		"9.x":       {nil, func(p *peer) { p.offer(secure.Offer{ID: secure.SentinelPSK().ID()}) }, ""},
		"an error":  {nil, func(p *peer) { p.readText(); p.say("server/error", `{"reason":"malformed"}`) }, `refuses the handshake as "malformed"`},
		"a late close": {nil, func(p *peer) {
			p.offer(secure.SentinelPSK().Offer(secure.Sentinel))
			p.opening()
		}, "no handshake"},
		"locked":    {func(s *scene) { s.update(locked) }, hangUp, "unpaired_access: false"},
		"encrypted": {func(s *scene) { s.update(func(p *Profile) { p.Protocol = "encrypted" }) }, hangUp, "protocol: encrypted"},
		"paired":    {paired, hangUp, "is paired"},
		"pinned":    {func(s *scene) { s.playback("a").ws.Close() }, hangUp, "has spoken 1.0 before"},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(s *scene) {
				if c.before != nil {
					c.before(s)
					synctest.Wait()
				}
				announced := look(s, &s.announced)
				c.server(s.connect("a"))
				s.problem(c.problem)
				prompted := look(s, &s.announced) > announced
				fellBack := s.connect("a").opening() == "client/hello"
				if fellBack != (c.problem == "") || fellBack != prompted {
					t.Errorf("fell back: %v", fellBack)
				}
				if s.connect("b").opening() != "client/init" {
					t.Error("another address got a cleartext hello")
				}
			})
		})
	}
}

func TestAnOldServerIsRedialledAtOnceAndLaterGivenAnotherChance(t *testing.T) {
	play(t, func(s *scene) {
		hangUp(s.nextDial())
		began := time.Now()
		p := s.nextDial().meetLegacy("discovery").ready()
		if got := s.state().Connection.Protocol; got != "legacy" || time.Since(began) >= time.Second {
			t.Errorf("%q after %v", got, time.Since(began))
		}
		time.Sleep(oldFor)
		p.ws.Close()
		s.nextDial().meet().use()
	}, dialing)
}

func TestAStrangerAtAServersAddressMisleadsOnlyOnce(t *testing.T) {
	play(t, func(s *scene) {
		hangUp(s.connect("a"))
		p := s.connect("a")
		p.readText()
		p.say("server/error", `{"reason":"malformed"}`)
		synctest.Wait()
		hangUp(s.connect("a"))
		s.playback("a")
	})
}

func TestAPairedZoneNeverSendsACleartextHello(t *testing.T) {
	play(t, func(s *scene) {
		s.connect("a").pairByToken()
		s.update(legacy)
		if _, text, err := s.connect("b").ws.ReadMessage(); err == nil {
			t.Errorf("it sent %s", text)
		}
		s.problem("is paired")
		s.must(s.Forget(s.Context(), ""))
		s.connect("b").meetLegacy("discovery").ready()
	})
}

func TestLegacyRoles(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a").meetLegacy("discovery")
		p.gets("client/state", `{"player":{"volume":25,"muted":false,"required_lead_time_ms":300,"min_buffer_ms":200,`+
			`"supported_commands":["set_static_delay"],"static_delay_ms":0},"state":"synchronized"}`)
		if p.hello.ClientID == s.saved.State().PrivateKey.Public().String() || p.hello.Artwork.Channels[0].MediaWidth != 300 || p.hello.PairMethods != nil {
			t.Errorf("%s", wire.Marshal(p.hello))
		}
		s.takeCalls()
		p.startAudio()
		p.visual(wire.TypeAudio, 7, "abcd")
		s.played(started, "append 7 4")
		p.startArtwork()
		p.visual(wire.TypeArtwork, p.in(0), "whole")

		p.say("group/update", `{"group_id":"g","playback_state":"playing"}`)
		p.say("group/update", `{"group_name":"All"}`)
		p.say("server/state", fmt.Sprintf(`{"color":{"primary":[1,1,1],"accent":[2,2,2]},"metadata":{"timestamp":%d,"title":"a","artist":"b","album":"c",`+
			`"progress":{"track_progress":0,"track_duration":0,"playback_speed":1000}}}`, p.in(0)))
		time.Sleep(10 * time.Second)
		p.say("server/state", fmt.Sprintf(`{"color":{"accent":null},"metadata":{"timestamp":%d,"title":"z","artist":null}}`, p.in(0)))
		s.shows("z", "whole")
		z := s.state()
		got := fmt.Sprint(z.Group, z.Metadata.Artist, z.Metadata.Album, z.Palette.Primary, z.Palette.Accent, z.Metadata.Progress.PositionAt(s.now()).Round(time.Second))
		if saved := s.saved.State(); got != "{g All true}c#01010110s" || saved.LastLegacyServer != "a" || saved.LastPlaybackServer != "" {
			t.Errorf("got %s; saved %+v", got, saved)
		}
	}, legacy)
}

func TestLegacyVisualsChangeOnceTheirStreamIsOpen(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a").meetLegacy("discovery").ready()
		s.update(func(p *Profile) { p.Visuals = fullProfile().Visuals[:2] })
		p.ready().getsNothing()
		p.say("stream/start", `{"visualizer":{"types":["loudness"],"rate_max":1}}`)
		p.gets("stream/request-format", `{"visualizer":{"types":["loudness","beat"],"rate_max":10}}`)
	}, legacy, func(p *Profile) { p.Visuals = nil })
}

func TestLegacyHandoff(t *testing.T) {
	play(t, func(s *scene) {
		s.saved.Update(func(z *store.ZoneState) { z.LastLegacyServer = "last" })
		first := s.connect("first").meetLegacy("discovery").ready()
		s.connect("other").meetLegacy("discovery").goodbye("another_server")
		last := s.connect("last").meetLegacy("discovery").ready()
		first.goodbye("another_server")
		s.connect("player").meetLegacy("playback").ready()
		last.goodbye("another_server")
		s.connect("last").meetLegacy("discovery").goodbye("another_server")
	}, legacy)
}

func TestAServerGetsRoomOnlyForImagesOfTheSizesAskedFor(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a").meetLegacy("discovery").ready()
		p.say("stream/start", `{"artwork":{"channels":[{"source":"album","format":"png","width":2048,"height":2048}]}}`)
		p.visual(wire.TypeArtwork, 0, strings.Repeat("x", 2<<20))
		s.problem("over 1048576 bytes")
	}, legacy)
}
