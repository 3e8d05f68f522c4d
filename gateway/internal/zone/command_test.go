package zone

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// allow offers commands in a track of 200 s that is paused at 60 s.
func (p *peer) allow(commands string) {
	p.send(wire.ServerState{
		Controller: wire.Of(wire.Controller{SupportedCommands: strings.Fields(commands), Volume: 50, Repeat: "all", SeekMaxMS: new(int64(200_000))}),
		Metadata:   wire.Of(wire.Metadata{Timestamp: p.in(0), Progress: &wire.Progress{TrackProgress: 60_000}}),
	})
	p.s.state()
}

func (s *scene) ctl(line string) error {
	name, value, _ := strings.Cut(line, " ")
	return s.Command(s.Context(), name, value)
}

func TestCommandsForTheServer(t *testing.T) {
	play(t, func(s *scene) {
		p := s.playback("a")
		p.say("group/update", `{"playback_state":"playing"}`)
		for _, c := range [][3]string{ // what is on offer, the command, what is sent
			{"next", "Next", `"next"`},
			{"switch", "switch", `"switch"`},
			{"play pause stop", "toggle", `"pause"`},
			{"play stop", "toggle", `"stop"`},
			{"seek seek_relative", "seek 1:30", `"seek","position_ms":90000`},
			{"seek seek_relative", "seek -2.5", `"seek_relative","offset_ms":-2500`},
			{"seek", "seek +10", `"seek","position_ms":70000`},
			{"seek", "seek -1:00:00", `"seek","position_ms":0`},
			{"seek_relative", "seek 0", `"seek_relative","offset_ms":-60000`},
			{"volume", "group-volume -5", `"volume","volume":45`},
			{"mute", "group_mute", `"mute","mute":true`},
			{"repeat_off repeat_one", "repeat", `"repeat_one"`},
			{"repeat_off", "repeat", `"repeat_off"`},
			{"repeat_all", "repeat on", `"repeat_all"`},
			{"shuffle unshuffle", "shuffle", `"shuffle"`},
			{"shuffle unshuffle", "shuffle 0", `"unshuffle"`},
		} {
			p.allow(c[0])
			s.must(s.ctl(c[1]))
			p.gets("client/command", `{"controller":{"command":`+c[2]+`}}`)
		}
		s.must(s.ctl("leave"))
		p.gets("client/leave", `{}`)
	})
}

func TestRefusalsSayWhatIsOnOffer(t *testing.T) {
	play(t, func(s *scene) {
		if err := s.ctl("play"); err == nil || !strings.Contains(err.Error(), "not connected") {
			t.Errorf("got %v", err)
		}
		p := s.playback("a")
		p.allow("play seek shuffle")
		if got := s.state().Controller.Commands; !slices.Equal(got, strings.Fields("play toggle seek volume mute shuffle delay leave")) {
			t.Errorf("published %v", got)
		}
		for line, want := range map[string]string{
			"dance": "use play, pause", "next": "there is play, toggle, seek", "shuffle off": "does not offer", "play 3": "takes no value",
			"volume": "such as 40, +5 or -5", "volume nan": "not understood", "volume 1e1": "not understood", "volume 101": "0 to 100",
			"mute maybe": "on, off or toggle", "delay 5001": "0 to 5000", "seek 1:75": "not understood", "seek 201": "ends at 3m20s",
		} {
			if err := s.ctl(line); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", line, err, want)
			}
		}
		p.getsNothing()
	})
}

func TestThePlayerIsSetWithoutAServer(t *testing.T) {
	play(t, func(s *scene) {
		for _, c := range []struct {
			line   string
			volume int
			muted  bool
			delay  int
		}{
			{"volume 40.0", 40, false, 0}, {"mute", 40, true, 0}, {"volume +5%", 45, true, 0}, {"volume 100", 80, true, 0},
			{"volume -500", 0, true, 0}, {"mute OFF", 0, false, 0}, {"delay 120 ms", 0, false, 120}, {"delay -20", 0, false, 100},
		} {
			s.must(s.ctl(c.line))
			if got := s.Status(); got.Volume != c.volume || got.Muted != c.muted || got.DelayMS != c.delay {
				t.Errorf("after %s: %+v", c.line, got)
			}
		}
	}, func(p *Profile) { p.MaxVolume = 80 })
}

func FuzzValuesStayInRange(f *testing.F) {
	for _, seed := range []string{"40", "+5%", "-1:30", "1:2:3.5s", "inf", "0x10", "1_0", "+-1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if level, err := parseLevel(value, "%", 50, 100); err == nil && (level < 0 || level > 100) {
			t.Errorf("level %d", level)
		}
		if amount, relative, err := parsePosition(value); err == nil && (amount.Abs() > longestSeek+time.Second || amount < 0 && !relative) {
			t.Errorf("position %v", amount)
		}
	})
}

func TestAValueCanBeCheckedWithoutAZone(t *testing.T) {
	for _, c := range Commands() {
		for form := range strings.SplitSeq(strings.Trim(c.Value, "[]"), "|") {
			if err := CheckCommand(c.Name, form); err != nil {
				t.Errorf("%s %s: %v", c.Name, form, err)
			}
		}
		if CheckCommand(c.Name, "maybe") == nil {
			t.Errorf("%s takes any value", c.Name)
		}
	}
	if CheckCommand("volume", "300") == nil {
		t.Error("a volume of 300")
	}
}
