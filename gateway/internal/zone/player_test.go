package zone

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const started = "start pcm:48000:16:2"

func onlyPlayer(p *Profile) { p.Roles = []string{"player"} }

func TestTheFirstStateWaitsForABurst(t *testing.T) {
	play(t, func(s *scene) {
		s.played("volume 25 false", "delay 0s")
		s.waitsFor("a server to connect")
		p := s.connect("a").meet()
		time.Sleep(time.Second)
		if p.asked.Load() != 0 {
			s.Fatal("a time request before the activation")
		}
		p.activate().getsNothing()
		p.gets("client/state", `{"available":true,"player":{"volume":25,"muted":false,"output_delay_ms":0,`+
			`"required_lead_time_ms":300,"min_buffer_ms":200,"supported_commands":["volume","mute","set_output_delay"]}}`)
		s.waitsFor("")
		if asked, offset := p.asked.Load(), s.Status().Clock.OffsetUS; asked != 8 || offset != serverAhead {
			t.Errorf("%d requests gave the offset %d", asked, offset)
		}
	}, onlyPlayer)
}

func TestAStreamReachesThePlayerInOrder(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.chunk(1, 4) // outside a stream
		p.startAudio()
		p.chunk(2, 4)
		p.chunk(3, 170_000) // in fragments
		p.say("stream/clear", `{"from_timestamp":3}`)
		p.say("stream/clear", `{"roles":["visualizer"]}`)
		p.say("stream/clear", `{}`)
		p.say("server/later", `{}`)
		p.frame([]byte{200, 1})
		p.chunk(4, 4)
		if got := s.state().Player; !got.Streaming || got.Format != "pcm:48000:16:2" {
			t.Errorf("player %+v", got)
		}
		p.say("stream/end", `{"roles":["player"]}`)
		p.chunk(5, 4)
		s.played(started, "append 2 4", "append 3 170000", "clear 3", "clear", "append 4 4", "end")
	})
}

func TestAudioNeedsThePlaybackActivity(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a").meet().use()
		p.say("stream/start", `{"player":{"codec":7}}`)
		p.chunk(1, 4)
		p.say("server/activate", `{"activities":["playback"]}`)
		p.startAudio()
		p.say("server/activate", `{"activities":[]}`)
		p.chunk(2, 4)
		s.played(started, "end")
	})
}

func TestAFormatThatCannotBePlayedIsAProblem(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.say("stream/start", `{"player":{"codec":"mp3","sample_rate":48000,"channels":2,"bit_depth":16}}`)
		s.problem(`unknown codec "mp3"`)
		p.startAudio()
		s.problem("")
	})
}

func TestOpusNeverReachesThePlayerUnlessItWasOffered(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.say("stream/start", `{"player":{"codec":"opus","sample_rate":48000,"channels":2,"bit_depth":16}}`)
		s.played("end")
		if problem := s.state().Problem; !strings.Contains(problem, "not among the zone's formats") {
			t.Errorf("problem %q", problem)
		}
	})
}

func TestServerCommandsAreClampedSavedAndReported(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.say("server/command", `{"player":{"command":"mute","mute":true}}`)
		p.say("server/command", `{"player":{"command":"set_output_delay","output_delay_ms":9000}}`)
		p.say("server/command", `{"player":{"command":"later"}}`)
		p.ready().ready()
		for range 2 { // the second changes nothing, and the server still has to learn that
			p.say("server/command", `{"player":{"command":"volume","volume":90}}`)
			if got := next[*wire.ClientState](p).Player; *got.Volume != 60 || !*got.Muted || *got.OutputDelayMS != 5000 {
				t.Errorf("reported %s", wire.Marshal(wire.ClientState{Player: got}))
			}
			s.played("volume 60 true", "delay 5s")
		}
		if saved := s.saved.State(); saved.Volume != 60 || !saved.Muted || saved.DelayMS != 5000 {
			t.Errorf("saved %+v", saved)
		}
	}, func(p *Profile) { p.MaxVolume = 60 })
}

func TestAFixedVolumeIsNotOffered(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		s.update(func(p *Profile) { p.FixedVolume = true })
		if got := next[*wire.ClientState](p).Player; slices.Contains(got.SupportedCommands, "volume") || *got.Volume != 100 {
			t.Errorf("reported %+v", got)
		}
		p.say("server/command", `{"player":{"command":"volume","volume":90}}`)
		if slices.Contains(s.takeCalls(), "volume 90 false") || s.Command(s.Context(), "volume", "5") == nil {
			t.Error("the volume was set")
		}
	})
}

func TestARehandshakeKeepsTheStreamAndHoldsMessages(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.startAudio()
		p.rekey(secure.SentinelPSK(), secure.Sentinel)
		asked := p.asked.Load()
		s.played(started)
		s.must(s.Command(s.Context(), "volume", "70"))
		time.Sleep(5 * time.Second)
		if p.getsNothing(); p.asked.Load() != asked {
			t.Error("time requests before the activation")
		}
		p.say("server/activate", `{"activities":["playback"]}`)
		if got := next[*wire.ClientState](p).Player; *got.Volume != 70 {
			t.Errorf("reported %+v", got)
		}
		p.chunk(1, 4)
		s.played("volume 70 false", "delay 0s", "append 1 4")
	})
}

func TestStoppingEndsTheStreamAndSaysGoodbye(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		s.connect("stuck") // reads nothing
		p.startAudio()
		s.played(started)
		began := time.Now()
		s.stop()
		if took := time.Since(began); took > 500*time.Millisecond || s.Ping(s.Context()) == nil {
			t.Errorf("stopping took %v", took)
		}
		p.goodbye("shutdown")
		s.played("end")
	})
}

func TestASilentServerIsNoticedWithin30Seconds(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.mute.Store(true)
		time.Sleep(time.Minute)
		s.problem("") // it still answers pings
		p.mute.Store(false)
		time.Sleep(time.Minute)
		p.mute.Store(true)
		p.dead.Store(true)
		time.Sleep(29 * time.Second)
		s.problem(`lost the server "a": the server does not answer`)
	})
}

func TestAServerThatReadsNothingNeverBlocksTheZone(t *testing.T) {
	play(t, func(s *scene) {
		p := s.connect("a")
		p.readText()
		p.send(wire.ServerHello{Name: "a", Version: 1, ActiveRoles: []string{"controller@v1"}})
		for synctest.Wait(); s.Status().Connected; synctest.Wait() {
			time.Sleep(time.Second)
			s.must(s.Ping(s.Context()))
		}
		s.problem("does not answer")
	}, func(p *Profile) { p.Protocol, p.Roles = "legacy", nil })
}

func TestBadInputCostsOnlyItsConnection(t *testing.T) {
	frame := func(text string) func(*peer) { return func(p *peer) { p.frame([]byte(text)) } }
	say := func(kind, payload string) func(*peer) { return func(p *peer) { p.say(kind, payload) } }
	raw := func(kind, size int) func(*peer) {
		return func(p *peer) {
			p.mu.Lock()
			defer p.mu.Unlock()
			_ = p.ws.WriteMessage(kind, make([]byte, size))
		}
	}
	for cause, misbehave := range map[string]func(*peer){
		"an empty message":        frame(""),
		"not a JSON object":       frame("\x00[]"),
		"out of sequence":         frame("\x01\x01x"),
		"shorter than its header": frame("\x04123456789ab"),
		"malformed artwork":       frame("\x08\x03"),
		"was not announced":       frame("\x08\x00x"),
		"no room for":             frame("\x10123"),
		"over 1048576 bytes":      frame("\x04" + strings.Repeat("x", 1<<20)),
		"over 65535 bytes":        raw(websocket.BinaryMessage, 70_000),
		"cleartext":               raw(websocket.TextMessage, 20),
		"failed to decrypt":       raw(websocket.BinaryMessage, 20),
		"volume is not":           say("server/command", `{"player":{"command":"volume","volume":101}}`),
		"three numbers":           say("server/state", `{"color":{"primary":[1,2,256]}}`),
		"field title":             say("server/state", `{"metadata":{"title":1}}`),
		"too many channels":       say("stream/start", `{"artwork":{"channels":[{},{},{},{},{}]}}`),
		"server/hello: it is out": say("server/hello", `{"name":"again"}`),
		"pair-finalize is out":    say("server/pair-finalize", `{}`),
		"lacks its activities":    say("server/activate", `{}`),
		"does not hold":           func(p *peer) { p.offerRekey(secure.NewPSK(), secure.LongTerm) },
		"during the transfer":     func(p *peer) { p.announce(0, 5); p.announce(0, 5) },
		"too much audio":          func(p *peer) { p.s.record(func() { p.s.full = errors.New("too much audio") }); p.chunk(1, 1) },
	} {
		t.Run(cause, func(t *testing.T) {
			play(t, func(s *scene) {
				for range 2 {
					p := s.playback("a")
					p.startAudio()
					p.startArtwork()
					synctest.Wait()
					misbehave(p)
					p.dropped()
					if s.problem(cause); !slices.Contains(s.takeCalls(), "end") {
						t.Error("the stream goes on")
					}
				}
				if n := s.logged("level=WARN"); n != 1 || s.logged("msg=connected") != 2 {
					t.Errorf("%d warnings, %d connections", n, s.logged("msg=connected"))
				}
			})
		})
	}
}

func TestANewHelloWaitsForTheEndOfTheStream(t *testing.T) {
	play(t, func(s *scene) {
		p := s.nextDial().meet().use("playback")
		p.startAudio()
		s.played(started)
		s.update(func(p *Profile) { p.Name, p.LeadTime, p.Visuals = "Pantry", time.Second, nil })
		if got := next[*wire.ClientState](p); got.Player.RequiredLeadTimeMS != 1000 || got.Visualizer.Types == nil || len(got.Visualizer.Types) > 0 {
			t.Errorf("reported %s", wire.Marshal(got))
		}
		p.say("stream/end", `{}`) // a seek
		time.Sleep(time.Second)
		p.startAudio()
		time.Sleep(time.Minute)
		p.getsNothing()
		p.say("stream/end", `{}`)
		p.goodbye("restart")
		began := time.Now()
		if name := s.nextDial().meet().hello.Name; name != "Pantry" || time.Since(began) >= time.Second {
			t.Errorf("came back as %q after %v", name, time.Since(began))
		}
	}, dialing)
}

func TestANewHelloDoesNotWaitForAStreamThatCannotBeHeard(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.startAudio()
		s.played(started)
		s.update(func(p *Profile) { p.Formats = p.Formats[1:] })
		p.ready().say("stream/start", `{"player":{"codec":"opus","sample_rate":48000,"channels":2,"bit_depth":16}}`)
		p.goodbye("restart")
	}, func(p *Profile) {
		p.Formats = slices.Insert(p.Formats, 0, codec.Format{Codec: codec.Opus, Rate: 48000, Channels: 2})
	})
}

func TestTheOtherDialectsDelayCommandIsIgnored(t *testing.T) {
	play(t, func(s *scene) {
		s.playback("a").say("server/command", `{"player":{"command":"set_static_delay","static_delay_ms":50}}`)
		s.played()
	})
}

func TestAServerThatKeepsComingAndGoingCannotFillTheLog(t *testing.T) {
	play(t, func(s *scene) {
		for range 40 {
			p := s.connect("a").meet()
			p.mute.Store(true)
			p.say("server/activate", idle)
			time.Sleep(61 * time.Second)
			p.frame(nil)
			p.dropped()
			synctest.Wait()
		}
		if got := s.logged("msg="); got != maxLines {
			t.Errorf("%d lines within an hour", got)
		}
		time.Sleep(time.Hour)
		if s.playback("b"); s.logged("server=b") != 1 {
			t.Error("the log stays silent")
		}
	})
}
