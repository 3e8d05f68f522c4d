package zone

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	idle      = `{"activities":[]}`
	playback  = `{"activities":["playback"]}`
	byCode    = `{"activities":["pairing"],"pairing":{"method":"dynamic_pairing_code","format":"digits"}}`
	byToken   = `{"activities":["pairing"],"pairing":{"method":"pairing_psk"}}`
	withRoles = `{"activities":[],"active_roles":["player@v1"]}`
)

func TestArbitration(t *testing.T) {
	for _, c := range []struct {
		name, old, new, last string
		wins                 bool
		loserGets            string
	}{
		{"playback displaces playback", playback, playback, "", true, "another_server"},
		{"playback displaces idle", idle, playback, "old", true, "another_server"},
		{"idle loses to playback", playback, idle, "new", false, "concurrent_attempt"},
		{"idle loses to idle", idle, idle, "", false, "concurrent_attempt"},
		{"the last to play wins among the idle", idle, idle, "new", true, "another_server"},
		{"pairing displaces idle", idle, byCode, "old", true, "another_server"},
		{"pairing loses to playback", playback, byCode, "", false, "abort"},
		{"a running attempt is not displaced", byCode, playback, "", false, "concurrent_attempt"},
	} {
		t.Run(c.name, func(t *testing.T) {
			play(t, func(s *scene) {
				old, newer := s.connect("old").meet(), s.connect("new").meet()
				old.say("server/activate", c.old)
				synctest.Wait()
				s.saved.Update(func(z *store.ZoneState) { z.LastPlaybackServer = (&peer{name: c.last}).id() })
				newer.say("server/activate", c.new)
				winner, loser := old, newer
				if c.wins {
					winner, loser = newer, old
				}
				if c.loserGets == "abort" {
					loser.gets("pair/abort", `{"reason":"concurrent_attempt"}`)
					loser.dropped()
				} else {
					loser.goodbye(c.loserGets)
				}
				if got := s.state().Connection.Server; got != winner.name {
					t.Errorf("the zone is with %q", got)
				}
			})
		})
	}
}

func TestNothingOfADisplacedServerIsActedOn(t *testing.T) {
	play(t, func(s *scene) {
		old := s.playback("old")
		old.startAudio()
		old.title(time.Second, "old")
		s.played(started)
		newer := s.connect("new").meet().activate("playback")
		s.played("end")
		old.chunk(1, 4)
		old.say("server/command", `{"player":{"command":"volume","volume":99}}`)
		s.played()
		newer.ready().startAudio()
		newer.chunk(2, 4)
		time.Sleep(2 * time.Second)
		s.played(started, "append 2 4")
		if s.shows("", ""); s.saved.State().LastPlaybackServer != newer.id() {
			t.Error("the last-playback server is not saved")
		}
	})
}

func TestInadmissibleActivations(t *testing.T) {
	for activation, reason := range map[string]string{
		playback: "pairing_required", withRoles: "pairing_required",
		`{"activities":[],"active_roles":["later@v1"]}`:                            "pairing_required",
		`{"activities":["management"]}`:                                            "unauthorized",
		`{"activities":["playback","pairing"],"pairing":{"method":"pairing_psk"}}`: "unauthorized",
	} {
		play(t, func(s *scene) {
			p := s.connect("a").meet()
			p.say("server/activate", activation)
			p.goodbye(reason)
			s.problem(`the server "a"`)
		}, locked)
	}
}

func TestLockingAZoneSendsUnpairedServersAwayAtOnce(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.startAudio()
		s.played(started)
		s.update(locked)
		p.goodbye("pairing_required")

		p = s.connect("a").meet()
		p.say("server/activate", idle)
		s.problem("must pair")
		s.update(func(p *Profile) { p.UnpairedAccess = true })
		p.goodbye("restart")
		s.connect("a").meet().say("server/activate", idle)
		s.waitsFor("approval")
	})
}

func TestUnfinishedConnectionsTimeOutAndKeepNobodyOut(t *testing.T) {
	play(t, func(s *scene) {
		slow := s.connect("slow").meet()
		var bare []net.Conn
		for range 2 * maxUpgrading {
			zone, far := pipe("idler:1")
			s.inbound.conns <- zone
			bare = append(bare, far)
			defer far.Close()
		}
		var last *peer
		for range 2 * maxProvisional {
			last = s.connect("idler").meet()
		}
		slow.use()
		began := time.Now()
		for _, conn := range bare {
			for buffer, err := make([]byte, 512), error(nil); err == nil; {
				_, err = conn.Read(buffer)
			}
		}
		if last.dropped(); time.Since(began) > 30*time.Second || !s.state().Connection.Connected {
			t.Errorf("after %v: %+v", time.Since(began), s.state())
		}
	})
}

func TestAnUpgradeWithAnOriginIsRefused(t *testing.T) {
	play(t, func(s *scene) {
		for _, origin := range []string{"http://example.com", "null", ""} {
			request, response := httptest.NewRequest(http.MethodGet, "/sendspin", nil), httptest.NewRecorder()
			request.Header = http.Header{
				"Connection": {"Upgrade"}, "Upgrade": {"websocket"}, "Origin": {origin},
				"Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {"AAAAAAAAAAAAAAAAAAAAAA=="},
			}
			if s.ServeHTTP(response, request); response.Code != http.StatusForbidden {
				t.Errorf("origin %q: status %d", origin, response.Code)
			}
		}
	})
}

func TestALongNameIsClippedInTheHello(t *testing.T) {
	play(t, func(s *scene) {
		hello := s.connect("a").meet().hello
		if len(hello.Name) != wire.MaxName || hello.ClientID != "" || hello.Artwork != nil || hello.Player.SupportedCommands != nil || hello.Visualizer.Visualizer != nil {
			t.Errorf("%s", wire.Marshal(hello))
		}
	}, func(p *Profile) { p.Name = strings.Repeat("n", 100) })
}

func TestAStrangerCannotMakeALockedZoneSeemToPlay(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a")
		psk := p.askForKey()
		p.say("group/update", `{"group_id":"g","group_name":"All","playback_state":"playing"}`)
		if got := s.state().Group; got != (pluginapi.Group{}) || s.Status().Playing {
			t.Errorf("before pairing: %+v", got)
		}
		p.finishPairing(psk) // after which a server need not say it again
		if got := s.state().Group; got.Name != "All" || !s.Status().Playing {
			t.Errorf("after pairing: %+v", got)
		}
	}, locked)
}

func TestAZoneThatHasLostItsServerKeepsAnnouncingItself(t *testing.T) {
	play(t, func(s *scene) {
		announcedIn := func(d time.Duration) int {
			before := look(s, &s.announced)
			time.Sleep(d)
			return look(s, &s.announced) - before
		}
		s.playback("a").ws.Close()
		if soon, later := announcedIn(59*time.Second), announcedIn(time.Hour); soon != 0 || later != 13 {
			t.Errorf("%d announcements in the first minute, and %d in the next hour", soon, later)
		}
		s.playback("a")
		if got := announcedIn(10 * time.Minute); got != 0 {
			t.Errorf("%d announcements with a server", got)
		}
	})
}

func TestAServerIsNotKeptOutByItsOwnDeadConnection(t *testing.T) {
	play(t, func(s *scene) {
		old := s.playback("a")
		s.connect("a").meet().activate().goodbye("concurrent_attempt")
		old.getsNothing()

		old.mute.Store(true)
		old.dead.Store(true)
		began := time.Now()
		s.connect("a").meet().use()
		if old.dropped(); time.Since(began) >= 5*time.Second { // which is all that a server waits for the state
			t.Errorf("it took %v", time.Since(began))
		}
		s.problem("")
	})
}
