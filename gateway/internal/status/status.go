// Package status defines the report of a running gateway. Its JSON is a
// contract, and so are its types, which package gateway exports under aliases:
// keys and fields may be added, never renamed or removed.
package status

import "github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"

// Gateway is the whole report.
type Gateway struct {
	Name      string              `json:"name"`
	Version   string              `json:"version"`
	Problem   *string             `json:"problem"`  // of the state folder, a port or mDNS
	Warnings  []string            `json:"warnings"` // likely mistakes in the config, which runs all the same
	Zones     map[string]Zone     `json:"zones"`
	Sinks     map[string]Sink     `json:"sinks"`
	Sources   map[string]Source   `json:"sources"`
	Listeners map[string]Listener `json:"listeners"`
}

// Zone is one speaker.
type Zone struct {
	Name        string   `json:"name"`
	Connected   bool     `json:"connected"`
	Server      string   `json:"server"`
	Protocol    string   `json:"protocol"`
	Paired      bool     `json:"paired"`
	PairingCode *string  `json:"pairing_code"`
	Playing     bool     `json:"playing"`
	Volume      int      `json:"volume"`
	Muted       bool     `json:"muted"`
	DelayMS     int      `json:"delay_ms"`
	Format      string   `json:"format"`
	Title       string   `json:"title"`
	Artist      string   `json:"artist"`
	BufferedMS  int64    `json:"buffered_ms"`
	Clock       *Clock   `json:"clock"` // null until the server's clock is known
	Outputs     []Output `json:"outputs"`
	Input       *Input   `json:"input"`       // null if the zone has none
	WaitingFor  *string  `json:"waiting_for"` // why there is no sound although nothing is wrong
	Problem     *string  `json:"problem"`
}

// Clock is the estimate of a server's clock.
type Clock struct {
	OffsetUS      int64   `json:"offset_us"`
	DriftPPM      float64 `json:"drift_ppm"`
	UncertaintyUS int64   `json:"uncertainty_us"`
}

// Output is a zone on one sink.
type Output struct {
	Sink        string `json:"sink"`
	Phase       string `json:"phase"`         // idle, priming, aligning or tracking
	SyncErrorUS int64  `json:"sync_error_us"` // positive is late; 0 unless tracking
	Jumps       int64  `json:"jumps"`
}

// Input is the audio that a zone captures.
type Input struct {
	Source     string  `json:"source"`
	Signal     bool    `json:"signal"`
	Streaming  bool    `json:"streaming"`   // a server listens
	Format     string  `json:"format"`      // of that stream
	LevelDB    float64 `json:"level_db"`    // the recent peak in dBFS, after the gain; at least -100
	SoundDB    float64 `json:"sound_db"`    // the recent level without hum, which is compared with the threshold
	Stalls     int64   `json:"stalls"`      // times the network has cost audio
	WaitingFor *string `json:"waiting_for"` // what has to happen before a server can listen
	Problem    *string `json:"problem"`
}

// Process is the part of a status that every kind of plugin has.
type Process = Listener

// Listener is a plugin process.
type Listener struct {
	Plugin   string  `json:"plugin"`
	PID      int     `json:"pid"` // 0 while there is no process
	Restarts int     `json:"restarts"`
	Problem  *string `json:"problem"`
}

// Sink is a plugin process with a device.
type Sink struct {
	Plugin    string  `json:"plugin"`
	PID       int     `json:"pid"`
	Restarts  int     `json:"restarts"`
	Problem   *string `json:"problem"`
	Format    string  `json:"format"` // empty while the device is closed
	DriftPPM  float64 `json:"drift_ppm"`
	Underruns int64   `json:"underruns"`
	Warning   *string `json:"warning"` // the sink plays, but another setting would serve better
}

// Source is a plugin process with a device that captures.
type Source struct {
	Plugin   string  `json:"plugin"`
	PID      int     `json:"pid"`
	Restarts int     `json:"restarts"`
	Problem  *string `json:"problem"`
	Format   string  `json:"format"` // empty while the device is closed
	DriftPPM float64 `json:"drift_ppm"`
	Overruns int64   `json:"overruns"`
}

// Pairing is a server that a zone is paired with.
type Pairing struct {
	ServerID   string `json:"server_id"`
	ServerName string `json:"server_name"`
	Connected  bool   `json:"connected"`
}

// Plugins returns what the report says of every plugin's process, whatever its kind.
func Plugins(g Gateway) map[pluginkind.Key]Process {
	all := map[pluginkind.Key]Process{}
	for id, s := range g.Sinks {
		all[pluginkind.Sink.Key(id)] = Process{s.Plugin, s.PID, s.Restarts, s.Problem}
	}
	for id, s := range g.Sources {
		all[pluginkind.Source.Key(id)] = Process{s.Plugin, s.PID, s.Restarts, s.Problem}
	}
	for id, l := range g.Listeners {
		all[pluginkind.Listener.Key(id)] = l
	}
	return all
}

// Text returns a sentence as the report holds it: null if empty.
func Text(sentence string) *string {
	if sentence == "" {
		return nil
	}
	return &sentence
}
