package config

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

// parseBeside reads a config from a folder that has this secrets.yaml.
func parseBeside(t testing.TB, secrets, text string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, secretsName), []byte(secrets), 0o600); err != nil {
		t.Fatal(err)
	}
	return Parse(filepath.Join(dir, "config.yaml"), []byte(text), nil)
}

func TestTagsGiveTheirValuesWhichAreNeverShown(t *testing.T) {
	t.Setenv("TEST_ROOM", "Kettle room")
	const secrets = "url: ws://kettle:1/x\ndevice: '#Kettle 0123 '\ncount: 4711\nsink: kettle\nunused: [a]\n"
	for _, saved := range []string{secrets, string(encode16(binary.LittleEndian, "\uFEFF"+strings.ReplaceAll(secrets, "\n", "\r\n")))} {
		c, err := parseBeside(t, saved, `
x-name: &name !env TEST_ROOM
plugin_dirs: [/a, !env TEST_ROOM]
zones: {a: {name: *name, server: !secret url, outputs: dac}}
sinks: {dac: {plugin: card, settings: {device: !secret device, count: !secret count, run: [amp, !secret sink]}}}`)
		if err != nil {
			t.Fatal(err)
		}
		settings, err := c.Settings(dac, declareSome())
		if zone := c.Zones["a"]; zone.Name != "Kettle room" || zone.Server != "ws://kettle:1/x" || err != nil ||
			settings != `{"count":4711,"device":"#Kettle 0123 ","run":["amp","kettle"]}` {
			t.Errorf("got %+v, %s, %v", zone, settings, err)
		}
		shown := show(t, c)
		if strings.Contains(shown, "ettle") || strings.Contains(shown, "4711") || !strings.Contains(shown, "device: !secret device") {
			t.Errorf("got:\n%s", shown)
		}
	}
	c, err := Parse(testPath, []byte("name: !env TEST_ROOM"), &Fallback{Plugin: "card"})
	if err != nil || strings.Contains(show(t, c), "ettle") {
		t.Errorf("the speaker is named after the gateway: %v\n%s", err, show(t, c))
	}
}

func TestAShownConfigWithTagsLoadsAsTheSame(t *testing.T) {
	const secrets = "url: ws://kettle:1/x\ncap: 47%\nrole: player\nleft: 2\nsink: dac\ncount: 4711\n"
	c, err := parseBeside(t, secrets, `
zones:
  a: {server: !secret url, max_volume: !secret cap, roles: [metadata, player, !secret role], outputs: {sink: dac, channels: [!secret left, 3]}}
  b: {outputs: !secret sink}
sinks: {dac: {plugin: card, settings: {device: x, count: !secret count}}}`)
	if err != nil {
		t.Fatal(err)
	}
	shown := show(t, c)
	again, err := parseBeside(t, secrets, shown)
	if err != nil || !reflect.DeepEqual(again.Zones, c.Zones) || again.Plugins[dac].Settings["count"] != "4711" || strings.Contains(shown, "kettle") {
		t.Errorf("%v:\n%s", err, shown)
	}
}

func TestAShownConfigWithoutZonesGetsNoFallback(t *testing.T) {
	shown := show(t, parse(t, "zones: none"))
	if c, err := Parse(testPath, []byte(shown), &Fallback{Plugin: "card"}); err != nil || len(c.Zones) > 0 {
		t.Errorf("%v:\n%s", err, shown)
	}
}

func TestATagWithoutAValueGetsOneMistakeWithItsCure(t *testing.T) {
	for _, test := range []struct{ secrets, value, want string }{
		{"mqtt_password: a", "!secret mqtt_pasword", `did you mean "mqtt_password"?`},
		{"", "!secret a", `has no secret "a": add a line`},
		{"\na: #Kettle", "!secret a", "the secret on line 2"},
		{"a: !Kettle", "!secret a", `secrets.yaml:1: a value starts with "!"`},
		{"b: 1\na: *Kettle", "!secret a", "secrets.yaml:2: "},
		{"a:Kettle", "!secret a", "secrets.yaml:1: expected"},
		{"a: Kettle\na: Kettle", "!secret a", "secrets.yaml:2: duplicate key"},
		{"", "!secret", "needs one name"},
		{"", "!env TEST_NO_SUCH_VARIABLE", "is not set"},
		{"", "!env $HOME", `without "$"`},
		{"", "!include a.yaml", "the only tags are"},
	} {
		_, err := parseBeside(t, test.secrets, "name: "+test.value)
		if lines := requireMistakes(t, err); len(lines) != 1 || !strings.Contains(lines[0], test.want) || strings.Contains(lines[0], "Kettle") {
			t.Errorf("%q with %q: got %v, want %s", test.value, test.secrets, err, test.want)
		}
	}
	if _, err := Parse(t.TempDir()+"/config.yaml", []byte("name: !secret a"), nil); !strings.Contains(fmt.Sprint(err), "secrets.yaml: create it") {
		t.Errorf("without the file: %v", err)
	}
}

// everyPlace has a %s wherever a value could be put by mistake.
func everyPlace() []string {
	const zone, sink = "zones: {a: {%s}}\nsinks: {dac: {plugin: p}}", "sinks: {dac: {plugin: p, %s}}"
	var places []string
	for around, keys := range map[string]string{
		"{%s}": "name listen mdns http zones sinks",
		zone:   "name server protocol unpaired_access roles formats max_volume outputs",
		fmt.Sprintf(zone, "outputs: {sink: dac, %s}"):                   "channels trim_ms gain_db eq",
		fmt.Sprintf(zone, "outputs: {sink: dac, eq: {type: peak, %s}}"): "hz",
		"sinks: {dac: {%s}}":                "plugin",
		sink:                                "correction idle_close_s settings",
		fmt.Sprintf(sink, "settings: {%s}"): "device password mode count gain loud run pasword",
		"listeners: {l: {plugin: p, %s}}":   "zones",
	} {
		for key := range strings.FieldsSeq(keys) {
			places = append(places, fmt.Sprintf(around, key+": %s "))
		}
	}
	return places
}

// everythingShown returns all that a user could be shown of a config.
func everythingShown(text string) string {
	c, err := Parse(testPath, []byte(text), nil)
	if c == nil {
		return err.Error()
	}
	_, settingsErr := c.Settings(dac, declareSome())
	all := fmt.Sprint(err, settingsErr, c.WithAnswers(map[pluginkind.Key]Answer{dac: {Declared: declareSome()}}).Warnings())
	if err == nil {
		shown, _ := c.Show(map[pluginkind.Key][]*pluginpb.Setting{dac: declareSome()})
		all += string(shown)
	}
	return all
}

func requireNoPassword(t *testing.T, place, scheme, password string) {
	t.Helper()
	text := fmt.Sprintf(place, strconv.Quote(scheme+"sam:"+password+"@hub:8927/sendspin"))
	shown := everythingShown(text)
	if c, err := Parse(testPath, []byte(text), nil); err == nil {
		if address, err := url.Parse(c.Zones["a"].Server); err == nil { // the log and the status name the host
			shown += address.Host + address.Path
		}
	}
	if strings.Contains(shown, "4711") || strings.Contains(strings.ToLower(shown), "kettle") {
		t.Fatalf("%s\nshows:\n%s", text, shown)
	}
}

func TestNoMistypedURLShowsItsPasswordUnderAnyKey(t *testing.T) {
	schemes := []string{"ws://", "wss://", "", "ws:/", "ws//", "http://", "WS://", "ws:// ", "//"}
	pieces := []string{"4711", "Kettle", "4711", "#", "/", "?", "@", "%", " ", ":", "=", ",", "[", "\"", "://", "é"}
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 1500 {
		password, scheme := "", schemes[round%len(schemes)]
		for range 1 + random.IntN(5) {
			password += pieces[random.IntN(len(pieces))]
		}
		requireNoPassword(t, "zones: {a: {server: %s}}", scheme, password)
		if round < 45 {
			for _, place := range everyPlace() {
				requireNoPassword(t, place, scheme, password)
			}
		}
	}
}

func FuzzAServersPasswordIsNeverShown(f *testing.F) {
	for _, seed := range []string{"#", "/a?b=", "@x/", " %"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, middle string) {
		requireNoPassword(t, "zones: {a: {server: %s}}", "ws://", "4711"+middle+"Kettle")
	})
}

func TestAValueFromATagIsShownUnderNoKey(t *testing.T) {
	for _, value := range []string{"Kettle", "4711000", "-4711.5", "Kettle:4711", "a,Kettle", "Kettle\n" + strings.Repeat("x", 200)} {
		t.Setenv("TEST_SECRET", value)
		for _, place := range everyPlace() {
			if shown := everythingShown(fmt.Sprintf(place, "!env TEST_SECRET")); strings.Contains(shown, "Kettle") || strings.Contains(shown, "4711") {
				t.Errorf("%q in %s shows:\n%s", value, place, shown)
			}
		}
	}
	t.Setenv("TEST_SECRET", `Ket"tle`)
	c := withSettings(t, "device: !env TEST_SECRET")
	if got := c.Mistake(fmt.Sprintf("no %q", `Ket"tle`), dac.Path("settings")...).Error(); !strings.HasSuffix(got, `no "********"`) {
		t.Errorf("a plugin's mistake is %s", got)
	}
}
