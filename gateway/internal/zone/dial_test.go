package zone

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/discovery"
)

func browsing(p *Profile) { p.Server = serverAuto }

func (s *scene) appears(host, name string) {
	s.servers <- discovery.Server{Instance: host, Name: name, URLs: []string{"ws://" + host + ":1/s"}}
}

func TestRedialsForEverWithBackoffAndOneWarning(t *testing.T) {
	play(t, func(s *scene) {
		p := s.nextDial().meet().use("playback")
		time.Sleep(time.Minute)
		s.record(func() { s.unreachable, s.dials = []string{"music:8927"}, []time.Time{time.Now()} })
		p.ws.Close()
		time.Sleep(time.Hour)
		var gaps []int
		for dials := look(s, &s.dials); len(dials) > 1; dials = dials[1:] {
			gaps = append(gaps, int(dials[1].Sub(dials[0]).Seconds()))
		}
		if got := slices.Compact(gaps); !slices.Equal(got, []int{1, 2, 4, 8, 16}) || s.logged("cannot reach") != 1 || s.logged("secret") > 0 {
			t.Errorf("gaps %v, %d warnings", got, s.logged("cannot reach"))
		}
		s.problem("cannot reach ws://me:xxxxx@music:8927/sendspin: connection refused")
		s.record(func() { s.unreachable = nil })
		s.nextDial().meet().use()
		s.waitsFor("")
	}, func(p *Profile) { p.Server = "ws://me:secret@music:8927/sendspin?token=secret" })
}

func TestChangingTheServerAppliesAtOnce(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.startAudio()
		s.played(started)
		s.update(dialing)
		p.goodbye("another_server")
		s.nextDial().meet().use()
		if _, _, err := s.connect("a").ws.ReadMessage(); err == nil {
			t.Error("a dialling zone also listens")
		}
	})
}

func TestBrowsingFindsAServerThatUsesTheZone(t *testing.T) {
	play(t, func(s *scene) {
		s.waitsFor("a server to appear")
		s.record(func() { s.unreachable = []string{"vpn:1"} })
		s.servers <- discovery.Server{Instance: "a", Name: "A", URLs: []string{"ws://vpn:1/s", "ws://a:1/s"}}
		first := s.nextDial().meet()
		first.say("server/activate", idle)
		s.servers <- discovery.Server{Instance: "b", Name: "B", URLs: []string{"ws://b:1/s"}}
		first.goodbye("another_server")

		second := s.nextDial().meet().use()
		time.Sleep(10 * time.Minute)
		second.getsNothing()
		second.ws.Close()
		if got := fmt.Sprint(first.name, " ", second.name, " ", s.nextDial().name); got != "a:1 b:1 b:1" {
			t.Errorf("dialled %s", got)
		}
	}, browsing)
}

func TestAServerIsNotLostToAnotherOfTheSameName(t *testing.T) {
	play(t, func(s *scene) {
		s.appears("a", "Music Assistant")
		p := s.nextDial().meet().use()
		s.record(func() { s.unreachable = []string{"b:1"} })
		s.appears("b", "Music Assistant")
		p.ws.Close()
		if got := s.nextDial().name; got != "a:1" {
			t.Errorf("dialled %s", got)
		}
	}, browsing)
}

func TestAServerThatReturnsWithNoUseForTheZoneIsLeft(t *testing.T) {
	play(t, func(s *scene) {
		s.appears("a", "A")
		p := s.nextDial().meet().use()
		s.appears("b", "B")
		p.ws.Close()
		p = s.nextDial().meet()
		p.say("server/activate", idle)
		p.goodbye("another_server")
		if got := s.nextDial().name; got != "b:1" {
			t.Errorf("dialled %s", got)
		}
	}, browsing)
}

func TestAFailureToBrowseIsAProblemOnlyWhileItLasts(t *testing.T) {
	play(t, func(s *scene) {
		s.record(func() { s.deaf = errors.New("the port is taken") })
		s.update(browsing)
		time.Sleep(time.Minute)
		s.problem("the port is taken")
		s.record(func() { s.deaf = nil })
		time.Sleep(time.Minute)
		s.waitsFor("a server to appear")
	})
}
