package pluginapi

import "time"

// Zone is the state of one speaker. What a server does not send, or the zone
// has no role for, is left zero. Text comes from the network: treat it as plain
// text, and escape it wherever it could be taken for more.
type Zone struct {
	ID   string // from the config file: letters, digits, "-" and "_"
	Name string

	Connection Connection
	Group      Group
	Player     Player
	Metadata   Metadata
	Palette    Palette
	Controller Controller

	// Artwork holds the current image for each spec that has one.
	Artwork map[ImageSpec][]byte

	// Problem says, for a person, what keeps the zone from playing.
	Problem string

	// Diagnostics is refreshed about once a minute while the zone plays.
	Diagnostics Diagnostics
}

// Connection is a zone's link to its server.
type Connection struct {
	Connected   bool
	Server      string // the server's name
	Protocol    string // "encrypted" or "legacy"
	Paired      bool
	PairingCode string // like "123-456" while a server asks for it; a secret
}

// Group is the set of speakers that a zone plays with.
type Group struct {
	ID      string
	Name    string
	Playing bool
}

// Player is a zone's own audio.
type Player struct {
	Present   bool   // false for a zone that is only a display
	Streaming bool   // an audio stream is open
	Format    string // of that stream, like "flac:48000:16:2"
	Volume    int    // 0 to 100
	Muted     bool
	Delay     time.Duration // the zone plays this much earlier
}

// Metadata describes the current track.
type Metadata struct {
	Title       string
	Artist      string
	AlbumArtist string
	Album       string
	ArtworkURL  string
	Year        int
	Track       int
	Progress    Progress
}

// Progress is the position in a track. It changes on play, pause, seek and a
// new track, not as time passes.
type Progress struct {
	Position time.Duration
	At       Instant       // when Position held; zero if there is no position
	Duration time.Duration // zero if unknown, as for radio
	Speed    float64       // 1 is normal and 0 paused
}

// PositionAt returns the position at another instant, within the track.
func (p Progress) PositionAt(t Instant) time.Duration {
	position := max(0, p.Position+time.Duration(float64(t.Sub(p.At))*p.Speed))
	if p.Duration > 0 {
		return min(position, p.Duration)
	}
	return position
}

// Palette is the colours of the current track, each as "#rrggbb" or empty.
type Palette struct {
	Primary         string
	Accent          string
	BackgroundDark  string
	BackgroundLight string
	OnDark          string // readable on BackgroundDark
	OnLight         string // readable on BackgroundLight
}

// Controller is the state of the zone's group, and what can be done to it.
type Controller struct {
	Commands []string // the commands of "sendspin-gw ctl" that would be taken now
	Volume   int
	Muted    bool
	Repeat   string // "off", "one" or "all"
	Shuffle  bool
}

// Diagnostics is how well a zone plays.
type Diagnostics struct {
	SyncError time.Duration // of its worst output; positive is late
	Buffered  time.Duration // audio received and not yet played
}
