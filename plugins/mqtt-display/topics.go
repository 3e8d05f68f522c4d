package mqttdisplay

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// The topics of the gateway itself, under the listener's topic.
const (
	statusTopic = "/status"
	ownerTopic  = "/owner"
	echoTopic   = "/echo"

	online  = "online"
	offline = "offline"
)

// maxTextBytes keeps all of a track's text together well under the 16 KiB of
// attributes that Home Assistant records.
const maxTextBytes = 1024

// fact is a retained message. Without a payload, it clears its topic.
type fact struct {
	topic   string
	payload []byte
	// revision sends a payload again although it has not changed.
	revision int
}

// moment is one time by both clocks.
type moment struct {
	instant pluginapi.Instant
	wall    time.Time
}

// zoneFacts renders every retained topic of a zone. It lists the same topics
// whatever the state and settings, so what is switched off gets cleared. The
// position is that at the moment given.
func zoneFacts(s settings, base string, v view, at moment) []fact {
	text := func(name, payload string) fact { return fact{topic: base + "/" + name, payload: []byte(payload)} }
	data := func(name string, payload []byte) fact { return fact{topic: base + "/" + name, payload: payload} }
	cover := only(s.Cover, v.Artwork[s.image("album")])
	artistImage := only(s.ArtistImage, v.Artwork[s.image("artist")])
	track := describeTrack(v, at)
	track.HasCover, track.HasArtistImage = len(cover) > 0, len(artistImage) > 0
	position := text("position", strconv.Itoa(int(track.Position)))
	position.revision = v.moves
	player, group := v.Player, v.Controller
	grouped := group.Repeat != "" || len(group.Commands) > 0

	// Small and urgent messages go before images, and now_playing after them,
	// as it says that they are there.
	return append([]fact{
		text("playing", flag(v.playing)),
		text("active", flag(v.active)),
		text("state", track.State),
		data("palette", encodePalette(v.Palette)),
		text("color", v.Palette.Primary),
		text("title", track.Title),
		text("artist", track.Artist),
		text("album", track.Album),
		text("album_artist", track.AlbumArtist),
		text("duration", strconv.Itoa(int(track.Duration))),
		position,
		text("volume", only(player.Present, strconv.Itoa(player.Volume))),
		text("muted", only(player.Present, flag(player.Muted))),
		text("delay", only(player.Present, strconv.FormatInt(player.Delay.Milliseconds(), 10))),
		text("format", plain(player.Format)),
		text("group", plain(v.Group.Name)),
		text("group_volume", only(grouped, strconv.Itoa(group.Volume))),
		text("repeat", group.Repeat),
		text("shuffle", only(grouped, flag(group.Shuffle))),
		text("server", plain(v.Connection.Server)),
		data("problem", encode(object{"problem": only[any](v.Problem != "", plain(v.Problem))})),
		text("pairing_code", only(s.PairingCode, v.Connection.PairingCode)),
		data("diagnostics", only(v.Diagnostics != pluginapi.Diagnostics{}, encode(map[string]int64{
			"sync_error_us": v.Diagnostics.SyncError.Microseconds(),
			"buffered_ms":   v.Diagnostics.Buffered.Milliseconds(),
		}))),
		data("cover", cover),
		data("artist_image", artistImage),
		data("now_playing", encode(track)),
		text("connected", flag(v.Connection.Connected)),
	}, mediaPlayerFacts(s, base, player, cover)...)
}

// zoneEvents names the unretained topics to send when a zone changes.
func zoneEvents(before, after view) []string {
	var events []string
	for _, event := range []struct {
		name     string
		happened bool
	}{
		{"active_start", after.active && !before.active},
		{"play_start", after.playing && !before.playing},
		{"play_end", before.playing && !after.playing},
		{"active_end", before.active && !after.active},
	} {
		if event.happened {
			events = append(events, event.name)
		}
	}
	return events
}

// nowPlaying is the payload of the topic of that name. Times are in seconds.
type nowPlaying struct {
	State          string  `json:"state"`
	Title          string  `json:"title"`
	Artist         string  `json:"artist"`
	Album          string  `json:"album"`
	AlbumArtist    string  `json:"album_artist"`
	Year           int     `json:"year"`
	Track          int     `json:"track"`
	Duration       float64 `json:"duration"`
	Position       float64 `json:"position"`
	PositionAt     string  `json:"position_at"`
	Speed          float64 `json:"speed"`
	ArtworkURL     string  `json:"artwork_url"`
	HasCover       bool    `json:"has_cover"`
	HasArtistImage bool    `json:"has_artist_image"`
}

func describeTrack(v view, at moment) nowPlaying {
	seconds := func(d time.Duration) float64 { return float64(d.Milliseconds()) / 1000 }
	m := v.Metadata
	track := nowPlaying{
		State:       playbackState(v),
		Title:       plain(m.Title),
		Artist:      plain(m.Artist),
		Album:       plain(m.Album),
		AlbumArtist: plain(m.AlbumArtist),
		Year:        m.Year,
		Track:       m.Track,
		Duration:    seconds(v.progress.Duration),
		ArtworkURL:  only(len(m.ArtworkURL) <= 2*maxTextBytes, m.ArtworkURL),
	}
	if v.progress.At != 0 {
		track.Position = seconds(v.progress.PositionAt(at.instant))
		track.PositionAt = at.wall.UTC().Format("2006-01-02T15:04:05.000Z")
		track.Speed = v.progress.Speed
	}
	return track
}

// playbackState uses the words of Home Assistant's media players.
func playbackState(v view) string {
	switch {
	case !v.Connection.Connected:
		return "off"
	case v.playing:
		return "playing"
	case v.progress.At != 0 && v.Metadata.Title != "":
		return "paused"
	}
	return "idle"
}

// encodePalette gives each colour as "#rrggbb" and as the list that Home
// Assistant's lights take; both are null for a colour that the server left out.
func encodePalette(p pluginapi.Palette) []byte {
	palette := map[string]any{}
	for name, color := range map[string]string{
		"primary":          p.Primary,
		"accent":           p.Accent,
		"background_dark":  p.BackgroundDark,
		"background_light": p.BackgroundLight,
		"on_dark":          p.OnDark,
		"on_light":         p.OnLight,
	} {
		palette[name], palette[name+"_rgb"] = nil, nil
		if rgb, err := hex.DecodeString(strings.TrimPrefix(color, "#")); err == nil && len(rgb) == 3 {
			palette[name], palette[name+"_rgb"] = color, [3]byte(rgb)
		}
	}
	return encode(palette)
}

// plain makes a server's text one line of bounded length.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, shorten(text, maxTextBytes))
}

func flag(on bool) string {
	if on {
		return "1"
	}
	return "0"
}

// only returns the value if the condition holds, and else its zero.
func only[T any](condition bool, value T) (result T) {
	if condition {
		return value
	}
	return result
}

// encode returns JSON, or nothing for a value that has none, such as a NaN.
func encode(value any) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if encoder.Encode(value) != nil {
		return nil
	}
	return bytes.TrimSuffix(text.Bytes(), []byte("\n"))
}
