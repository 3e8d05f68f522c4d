package connection

import (
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/codec"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Handler takes what a server says, in order: the connection reads on only when
// a call has returned. It gets nothing for a role or stream that is not active.
type Handler interface {
	// Activate decides on an activation.
	Activate(Activation) Grant
	// Handle takes an event. Only [ClockChanged] may come from a second goroutine.
	Handle(Event)
	// Audio takes a chunk, and may keep it. An error ends the connection.
	Audio(Chunk) error
	// Visual takes a frame, and may keep it.
	Visual(Visual)
}

// Chunk is a piece of the audio stream.
type Chunk struct {
	At   clock.Server // of its first sample
	Data []byte

	Ahead   time.Duration // from its sending to At; 0 if the server does not tell
	Arrived clock.Local
}

// Activation is what a server wants to use the connection for.
type Activation struct {
	Playback bool
	Pairing  *wire.Pairing // nil without that activity
	Unknown  bool          // it has an activity that 1.0 lacks

	NamesRoles bool       // else the roles stay as they were
	Roles      wire.Roles // those that this package knows
	AnyRoles   bool       // even unknown ones
}

// Grant is what is in force after an activation.
type Grant struct {
	Admitted bool // which starts the time bursts
	Playback bool
	Roles    wire.Roles
}

// Event is one of the types below.
type Event interface{ event() }

type (
	// Rekeyed says that a re-handshake is done. Until the next activation,
	// nothing is sent.
	Rekeyed struct{ Trust Trust }
	// ClockChanged says that [Conn.Clock] has a new estimate.
	ClockChanged struct{}
	// Unpair asks the zone to drop its pairing with the server.
	Unpair struct{}
	// PairingMessage is a step of pairing.
	PairingMessage struct{ Message wire.Message }

	// Group is the zone's group.
	Group pluginapi.Group
	// Controller is the state of that group, with the protocol's commands.
	Controller struct {
		pluginapi.Controller
		SeekMax time.Duration // 0 if unknown
	}
	// Metadata is the track from a time on.
	Metadata struct {
		At    clock.Server
		Track Track
	}
	// Color is the palette from a time on.
	Color struct {
		At      clock.Server
		Palette pluginapi.Palette
	}

	// SetVolume sets the volume, from 0 to 100.
	SetVolume int
	// SetMute mutes or unmutes.
	SetMute bool
	// SetDelay sets the output delay, from 0 to 5000 ms.
	SetDelay int

	// AudioStart opens the audio stream, or changes its format.
	AudioStart struct {
		Format codec.Format
		Header []byte
	}
	// Clear drops what streams have buffered, or what is stamped From on.
	Clear struct {
		Roles wire.Roles
		From  *clock.Server
	}
	// End closes streams.
	End struct{ Roles wire.Roles }

	// Image is a channel's image from a time on. Without data it clears.
	Image struct {
		Channel int
		At      clock.Server
		Spec    pluginapi.ImageSpec
		Data    []byte
	}
	// CancelImage drops the image that a channel has pending.
	CancelImage struct{ Channel int }
)

// Track is metadata, with its position still on the server's clock.
type Track struct {
	pluginapi.Metadata // Progress.At is zero

	HasProgress bool
	ProgressAt  clock.Server
}

func (Rekeyed) event()        {}
func (ClockChanged) event()   {}
func (Unpair) event()         {}
func (PairingMessage) event() {}
func (Group) event()          {}
func (Controller) event()     {}
func (Metadata) event()       {}
func (Color) event()          {}
func (SetVolume) event()      {}
func (SetMute) event()        {}
func (SetDelay) event()       {}
func (AudioStart) event()     {}
func (Clear) event()          {}
func (End) event()            {}
func (Image) event()          {}
func (CancelImage) event()    {}
