package soundcard

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/plugins/internal/testcard"
)

type hardware = testcard.Hardware

func machine(t testing.TB, cards ...hardware) System {
	return System(testcard.NewTree(t, cards...).Root)
}

func usb(index int, id string, bus int, port, serial string) hardware {
	return hardware{Index: index, ID: id, Name: "USB Audio " + model(Card{ID: id}), Bus: bus, Port: port, Serial: serial}
}

func stableNames(system System) (names []string) {
	all := system.Cards()
	for _, card := range all {
		for _, output := range card.Outputs {
			names = append(names, StableName(card, output.Number, all))
		}
	}
	return names
}

func TestCardsGetTheSimplestNameThatIsStable(t *testing.T) {
	const port = "hw:PORT=xhci-hcd.0-"
	for name, test := range map[string]struct {
		cards []hardware
		want  []string
	}{
		"no cards":        {},
		"capture only":    {[]hardware{{ID: "Mic", Outputs: []int{}}}, nil},
		"several outputs": {[]hardware{{ID: "PCH", Outputs: []int{0, 10, 3}}}, []string{"hw:CARD=PCH", "hw:CARD=PCH,DEV=3", "hw:CARD=PCH,DEV=10"}},
		"different USB cards": {
			[]hardware{usb(2, "DAC", 1, "1", "A"), usb(10, "Device", 1, "2", "")}, []string{"hw:CARD=DAC", "hw:CARD=Device"},
		},
		"twins with serial numbers": {
			[]hardware{usb(0, "DAC", 1, "1", "A1"), usb(1, "DAC_1", 1, "2", "B2")}, []string{"hw:SERIAL=A1", "hw:SERIAL=B2"},
		},
		"twins with one serial number": {
			[]hardware{usb(0, "DAC", 1, "1.3", "0001"), usb(1, "DAC_1", 1, "1.4.2", "0001")}, []string{port + "1.3", port + "1.4.2"},
		},
		"twins with no or an unwritable serial number": {
			[]hardware{usb(0, "DAC", 1, "1", ""), usb(1, "DAC_1", 1, "2", "a,DEV=2")}, []string{port + "1", port + "2"},
		},
		"the second twin alone": {[]hardware{usb(1, "DAC_1", 1, "2", "")}, []string{port + "2"}},
	} {
		if got := stableNames(machine(t, test.cards...)); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestAStableNameFollowsItsCardWhenTwinsAndBusesSwap(t *testing.T) {
	for _, serials := range [][2]string{{"", ""}, {"A1", "B2"}} {
		name := stableNames(machine(t, usb(0, "DAC", 1, "1.1", serials[0]), usb(1, "DAC_1", 1, "1.2", serials[1])))[0]
		swapped := machine(t, usb(0, "DAC", 3, "1.2", serials[1]), usb(1, "DAC_1", 3, "1.1", serials[0]))
		if device, err := Resolve(name, swapped.Cards()); err != nil || device.Name != "hw:CARD=1" {
			t.Errorf("%s resolves to %q, %v", name, device.Name, err)
		}
	}
}

func TestResolveFindsTheCardInEveryFormOfName(t *testing.T) {
	all := machine(t, hardware{ID: "PCH"}, usb(1, "DAC", 1, "2", "S"), usb(2, "A", 1, "3", "T"), usb(3, "B", 1, "4", "T")).Cards()
	for name, want := range map[string]string{
		"default":                       "default",
		"plug:dac":                      "plug:dac",
		"bluealsa:DEV=00:11,PROFILE=a2": "bluealsa:DEV=00:11,PROFILE=a2",
		"hw:1,3":                        "hw:1,3 on DAC 3",
		"plughw:PCH":                    "plughw:PCH on PCH 0",
		`hw:DEV=2,CARD="DAC"`:           `hw:DEV=2,CARD="DAC" on DAC 2`,
		"dmix:SERIAL=S,RATE=44100":      "dmix:CARD=1,RATE=44100 on DAC 0",
		"hw:PORT=xhci-hcd.0-2,DEV=1":    "hw:CARD=1,DEV=1 on DAC 1",
		"hw:CARD=Gone":                  "hw:CARD=Gone absent",
		"hw:PORT=xhci-hcd.0-9":          "no sound card is in USB port xhci-hcd.0-9",
		"hw:SERIAL=":                    "no sound card has the serial number ",
		"hw:SERIAL=T":                   "2 sound cards have SERIAL=T",
	} {
		device, err := Resolve(name, all)
		got := device.Name
		switch {
		case err != nil:
			got = err.Error()
		case device.Absent:
			got += " absent"
		case device.Card != nil:
			got += fmt.Sprintf(" on %s %d", device.Card.ID, device.Output)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestACardsNameCannotDriveATerminal(t *testing.T) {
	cards := machine(t, hardware{ID: "DAC", Name: "Evil\x1b[2J DAC"}, hardware{Index: 1, ID: "Hidden"}).Cards()
	if cards[0].Name != "Evil[2J DAC" || cards[1].Name != "Hidden" {
		t.Errorf("got %+v", cards)
	}
}

func TestHoldersAreNamedByProgramAndProcess(t *testing.T) {
	tree := testcard.NewTree(t, hardware{ID: "DAC"})
	system := System(tree.Root)
	card := system.Cards()[0]
	if holders := system.Holders(card, 0); holders != nil {
		t.Errorf("a closed card is held by %v", holders)
	}
	tree.Hold(0, "/usr/bin/mpd", "--password=secret")
	if got := fmt.Sprint(system.Holders(card, 0)); got != "[mpd (process 700)]" {
		t.Errorf("got %s", got)
	}
	tree.Hold(0, "/proc/self/exe", "plugin", "serve", "alsa")
	if holders := system.Holders(card, 0); !holders[0].Gateway {
		t.Errorf("%v is not taken for a gateway", holders)
	}
}

func FuzzResolve(f *testing.F) {
	all := machine(f, hardware{ID: "PCH"}, usb(1, "DAC", 1, "2", "S")).Cards()
	for _, seed := range []string{"default", "hw:0,0", "hw:SERIAL=S,DEV=1", "plughw:PORT=xhci-hcd.0-2", "hw:,,="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		device, err := Resolve(name, all)
		if err != nil {
			return
		}
		if !strings.Contains(name, byPort) && !strings.Contains(name, bySerial) && device.Name != name {
			t.Errorf("ALSA's own name %q became %q", name, device.Name)
		}
		if again, err := Resolve(device.Name, all); err != nil || again.Name != device.Name {
			t.Errorf("%q resolves again, to %q, %v", device.Name, again.Name, err)
		}
	})
}
