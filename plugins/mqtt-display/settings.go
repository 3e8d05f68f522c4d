package mqttdisplay

import (
	"errors"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

const maxTopicBytes = 256

type settings struct {
	Broker       string `json:"broker" required:"true" help:"the broker's address: tcp://HOST:1883, tls://HOST:8883, ws://HOST/PATH or wss://HOST/PATH"`
	Username     string `json:"username" help:"the user to log in as"`
	Password     string `json:"password" secret:"true" help:"that user's password"`
	PasswordFile string `json:"password_file" help:"a file that holds the password"`
	PasswordEnv  string `json:"password_env" help:"an environment variable that holds the password"`
	CAFile       string `json:"ca_file" help:"a PEM file of the authorities to trust, in place of the system's"`
	CertFile     string `json:"cert_file" help:"a PEM file with a client certificate"`
	KeyFile      string `json:"key_file" help:"a PEM file with that certificate's key"`

	Topic       string  `json:"topic" help:"the topic that all others are under; sendspin/NAME if left out"`
	ReadOnly    bool    `json:"read_only" help:"take no commands"`
	OffDelayS   float64 `json:"off_delay_s" range:"0,86400" help:"seconds for which a zone stays active after it stops playing"`
	PairingCode bool    `json:"pairing_code" help:"publish the pairing code while a server asks for it"`

	Cover       bool   `json:"cover" help:"publish the album's cover"`
	ArtistImage bool   `json:"artist_image" help:"publish a picture of the artist"`
	CoverSize   int    `json:"cover_size" range:"16,2048" help:"the width and height of images, in pixels"`
	CoverFormat string `json:"cover_format" choices:"jpeg,png" help:"the format of images"`

	Beat       bool `json:"beat" help:"publish each beat"`
	Loudness   bool `json:"loudness" help:"publish the loudness while a zone plays"`
	VisualRate int  `json:"visual_rate" range:"1,30" help:"the most beat or loudness messages a second, for each zone"`

	Discovery       bool   `json:"discovery" help:"announce the gateway and its zones to Home Assistant"`
	DiscoveryPrefix string `json:"discovery_prefix" help:"Home Assistant's discovery prefix"`
	MediaPlayer     bool   `json:"media_player" help:"also announce each zone to the custom component mqtt_media_player"`
}

func defaultSettings() settings {
	return settings{
		OffDelayS:       10,
		Cover:           true,
		CoverSize:       512,
		CoverFormat:     "jpeg",
		VisualRate:      10,
		Discovery:       true,
		DiscoveryPrefix: "homeassistant",
	}
}

// check opens no file: one that is missing must not keep the gateway from playing.
func (s settings) check() (broker.Address, error) {
	var mistakes []error
	need := func(holds bool, key, format string, args ...any) {
		if !holds {
			mistakes = append(mistakes, pluginapi.BadSetting(key, format, args...))
		}
	}
	address, err := broker.ParseAddress(s.Broker)
	need(err == nil, "broker", "%v", err)

	const onePassword = "give only one of password, password_file and password_env"
	need(s.PasswordFile == "" || s.Password == "", "password_file", onePassword)
	need(s.PasswordEnv == "" || s.Password+s.PasswordFile == "", "password_env", onePassword)
	need(s.Username != "" || s.Password+s.PasswordFile+s.PasswordEnv == "", "username", "is needed with a password")
	need(err != nil || address.Secure() || s.CAFile+s.CertFile == "", "broker", "must start with tls:// or wss:// for certificates to be used")
	need(s.CertFile == "" || s.KeyFile != "", "cert_file", "needs key_file too")
	need(s.KeyFile == "" || s.CertFile != "", "key_file", "needs cert_file too")

	const topicRule = "must be a topic of at most %d bytes without +, # or control characters, that neither starts with $ nor ends with /"
	need(s.Topic == "" || validTopic(s.Topic), "topic", topicRule, maxTopicBytes)
	need(validTopic(s.DiscoveryPrefix), "discovery_prefix", topicRule, maxTopicBytes)
	need(s.Topic == "" || s.Topic != s.DiscoveryPrefix, "topic", "must differ from discovery_prefix, whose status topic is Home Assistant's own")

	need(!s.MediaPlayer || s.CoverFormat == "jpeg", "cover_format", "must be jpeg with media_player, which takes no other")
	return address, errors.Join(mistakes...)
}

func (s settings) offDelay() time.Duration { return time.Duration(s.OffDelayS * float64(time.Second)) }

func (s settings) image(source string) pluginapi.ImageSpec {
	return pluginapi.ImageSpec{Source: source, Format: s.CoverFormat, Width: s.CoverSize, Height: s.CoverSize}
}

func validTopic(topic string) bool {
	return topic != "" && len(topic) <= maxTopicBytes && utf8.ValidString(topic) &&
		!strings.HasPrefix(topic, "$") && !strings.HasSuffix(topic, "/") && !strings.ContainsFunc(topic, unfitForTopic)
}

// unfitForTopic reports a character for which a broker may end the connection.
func unfitForTopic(r rune) bool {
	return r == '+' || r == '#' || unicode.IsControl(r) || unicode.Is(unicode.Noncharacter_Code_Point, r)
}

// defaultTopic makes one topic level of any gateway name.
func defaultTopic(gatewayName string) string {
	level := strings.Map(func(r rune) rune {
		if r == '/' || unicode.IsSpace(r) || unfitForTopic(r) {
			return '-'
		}
		return r
	}, gatewayName)
	if level == "" {
		level = "gateway"
	}
	return "sendspin/" + shorten(level, maxTopicBytes/2)
}

// shorten cuts text to a number of bytes, between characters.
func shorten(text string, limit int) string {
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}
