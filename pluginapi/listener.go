package pluginapi

import "context"

// Listener follows what zones play. It may also implement [Doctor].
type Listener interface {
	// Wants tells what the gateway should ask servers for. It is called once.
	Wants() Wants

	// Listen runs for the life of the plugin. When the context ends, the
	// gateway is stopping or has died, and Listen has one second to say its
	// goodbyes and return. Returning earlier has the plugin restarted, with the
	// error shown to the user.
	Listen(ctx context.Context, gateway Gateway) error
}

// Gateway is a listener's link to the gateway. It is safe for concurrent use.
type Gateway interface {
	// Updates delivers the state of every zone first, and then what changes, at
	// the time the server scheduled it. A listener that reads slowly skips to
	// the latest state: there is no backlog, and audio never waits. The channel
	// is never closed; select on the context too.
	Updates() <-chan Update

	// Command runs a command of "sendspin-gw ctl", such as ("kitchen",
	// "volume", "40"), and returns why it was refused, if it was.
	Command(ctx context.Context, zone, name, value string) error

	// Report shows a problem in the gateway's status until the next call; nil
	// clears it. Repeating the same problem costs nothing.
	Report(problem error)
}

// Update is what happened since the last one.
type Update struct {
	// Zones is every zone that the listener follows, sorted by ID. The slice
	// and all it refers to are shared: do not change them.
	Zones []Zone
	// Events has an entry for each zone that changed, came or went.
	Events []Event
	// Visuals are due now. Those that a slow listener misses are dropped.
	Visuals []Visual
}

// Event is a change of one zone. Compare the parts you care about, as in
// event.Old.Player != event.New.Player.
type Event struct {
	Old Zone // its ID is empty if the zone is new to the listener
	New Zone // its ID is empty if the zone was removed
}

// Wants is what a listener needs beyond connection, group, player and problem,
// which it always gets.
type Wants struct {
	Controller bool
	Metadata   bool
	Color      bool

	// Artwork lists the images wanted. A zone has room for four different ones
	// among all its listeners.
	Artwork []ImageSpec

	Visuals      []VisualKind
	VisualRate   int // the most frames a second of each periodic kind, up to 60; zero means 10
	SpectrumBins int // up to 128; zero means 16
}

// ImageSpec describes an image. Servers scale to fit, and pad with black.
type ImageSpec struct {
	Source        string // "album" or "artist"
	Format        string // "jpeg" or "png"
	Width, Height int    // in pixels, up to 2048
}

// VisualKind is a kind of audio analysis.
type VisualKind string

// The kinds of visual. Beat and Peak are events; the others are periodic.
const (
	Loudness      VisualKind = "loudness"
	Beat          VisualKind = "beat"
	PeakFrequency VisualKind = "f_peak"
	Spectrum      VisualKind = "spectrum"
	Peak          VisualKind = "peak"
)

// Visual is one frame of analysis. Levels run from 0 (-60 dB) to 1 (full scale).
type Visual struct {
	Zone     string
	Kind     VisualKind
	Level    float32   // for Loudness, PeakFrequency and Peak
	Hz       int       // for PeakFrequency
	Downbeat bool      // for Beat
	Bins     []float32 // for Spectrum, from low to high
}
