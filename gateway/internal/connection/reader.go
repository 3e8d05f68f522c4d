package connection

import (
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

const (
	// maxMessage is six times the largest chunk: 150 ms at 192 kHz and 24 bits.
	maxMessage = 1 << 20

	streamRoles = wire.RolePlayer | wire.RoleArtwork | wire.RoleVisualizer
)

// reader is the state of the goroutine in Run.
type reader struct {
	*Conn
	handler Handler

	activated bool
	rekeying  *time.Timer // runs from a re-handshake to its activation
	roles     wire.Roles  // active
	startable wire.Roles  // those whose stream may open
	streams   wire.Roles  // those whose stream is open

	state   roleState
	gallery gallery
}

func (r *reader) run() error {
	defer r.endRekeying()
	if r.first != nil {
		r.activate(*r.first)
	}
	for {
		var err error
		if r.Server.Dialect == Legacy {
			err = r.nextLegacy()
		} else {
			err = r.nextEncrypted()
		}
		if err != nil {
			return err
		}
	}
}

func (r *reader) nextEncrypted() error {
	frame, arrived, err := r.readEncrypted()
	if err != nil || r.closing.Load() {
		return err
	}
	return r.frame(frame, arrived)
}

func (r *reader) frame(frame []byte, arrived clock.Local) error {
	if frame[0] == wire.TypeJSON {
		return r.json(frame[1:], arrived)
	}
	return r.binary(frame, arrived)
}

func (r *reader) nextLegacy() error {
	text, message, err := r.socket.read(max(maxMessage, int(r.imageRoom.Load())))
	arrived := r.config.Clock()
	r.time.heard.Add(1)
	switch {
	case err != nil || r.closing.Load():
		return err
	case len(message) == 0:
		return errors.New("an empty message")
	case len(message) > maxMessage && (text || !wire.IsArtwork(message[0])):
		return fmt.Errorf("a message of over %d bytes", maxMessage)
	case text:
		return r.json(message, arrived)
	}
	return r.binary(message, arrived)
}

// readEncrypted returns the next whole frame, which is valid until the one after.
func (c *Conn) readEncrypted() (frame []byte, arrived clock.Local, err error) {
	for frame == nil {
		text, message, err := c.socket.read(secure.MaxMessage)
		arrived = c.config.Clock()
		c.time.heard.Add(1)
		if err != nil {
			return nil, 0, err
		}
		if text {
			return nil, 0, errors.New("cleartext on an encrypted connection")
		}
		if message, err = c.session.Load().Receive.Decrypt(message); err != nil {
			return nil, 0, err
		}
		if frame, err = c.joiner.Add(message); err != nil {
			return nil, 0, err
		}
	}
	return frame, arrived, nil
}

func (r *reader) json(text []byte, arrived clock.Local) error {
	message, err := wire.Parse(text)
	if err != nil {
		return err
	}
	if r.Server.Dialect == Encrypted {
		if handled, err := r.security(message); handled {
			return err
		}
	}
	switch m := message.(type) {
	case *wire.ServerTime:
		r.time.reply(m, arrived)
	case *wire.GroupUpdate:
		r.groupUpdate(m)
	case *wire.ServerState:
		err = r.serverState(m)
	case *wire.ServerCommand:
		err = r.serverCommand(m)
	case *wire.StreamStart:
		err = r.streamStart(m)
	case *wire.StreamClear:
		r.streamClear(m)
	case *wire.StreamEnd:
		r.streamEnd(m)
	case *wire.Unknown:
	default:
		if r.Server.Dialect == Encrypted {
			err = errors.New("it is out of order")
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", message.Type(), err)
	}
	return nil
}

// security takes the messages that only 1.0 has, and any before the first activation.
func (r *reader) security(message wire.Message) (handled bool, err error) {
	switch m := message.(type) {
	case *wire.NoiseHandshake:
		return true, r.rekey(m)
	case *wire.ServerActivate:
		return true, r.serverActivate(m)
	}
	if !r.activated {
		return true, fmt.Errorf("%q before the first activation", message.Type())
	}
	switch message.(type) {
	case *wire.ServerUnpair:
		r.handler.Handle(Unpair{})
	case *wire.ServerPairInit, *wire.ServerPairAuth, *wire.ServerPairConfirm, *wire.ServerPairFinalize, *wire.PairAbort:
		r.handler.Handle(PairingMessage{message})
	default:
		return false, nil
	}
	return true, nil
}

func (r *reader) rekey(m *wire.NoiseHandshake) error {
	if !r.held() {
		r.epoch.Add(1)
		r.rekeying = time.AfterFunc(HandshakeTimeout, func() { r.fail(errors.New("no activation after a re-handshake")) })
	}
	trust, err := r.respond(r.session.Load().Rehandshake(), m.Data)
	if err != nil {
		return fmt.Errorf("re-handshake: %w", err)
	}
	r.handler.Handle(Rekeyed{trust})
	return nil
}

func (r *reader) endRekeying() {
	if r.rekeying != nil {
		r.rekeying.Stop()
		r.rekeying = nil
		r.epoch.Add(1)
	}
}

func (r *reader) serverActivate(m *wire.ServerActivate) error {
	if m.Activities == nil {
		return errors.New("server/activate lacks its activities")
	}
	a := Activation{NamesRoles: m.ActiveRoles != nil, Roles: wire.ParseRoles(m.ActiveRoles), AnyRoles: len(m.ActiveRoles) > 0}
	for _, activity := range m.Activities {
		switch activity {
		case wire.ActivityPlayback:
			a.Playback = true
		case wire.ActivityPairing:
			if a.Pairing = m.Pairing; a.Pairing == nil {
				a.Pairing = &wire.Pairing{} // which is no method on offer
			}
		default:
			a.Unknown = true
		}
	}
	r.activate(a)
	return nil
}

func (r *reader) activate(a Activation) {
	r.activated = true
	rekeyed := r.held()
	r.endRekeying()
	grant := r.handler.Activate(a)
	r.state.forget(r.roles &^ grant.Roles)
	r.roles, r.startable = grant.Roles, grant.Roles&streamRoles
	if !grant.Playback && r.Server.Dialect == Encrypted {
		r.startable &= wire.RoleArtwork
	}
	r.end(r.streams &^ r.startable)
	if grant.Admitted {
		r.time.start(rekeyed)
	}
}

func (r *reader) binary(frame []byte, arrived clock.Local) error {
	switch kind := frame[0]; {
	case !r.activated:
		return errors.New("binary data before the first activation")
	case kind == wire.TypeAudio && r.roles.Has(wire.RolePlayer):
		return r.audio(frame, arrived)
	case wire.IsArtwork(kind) && r.roles.Has(wire.RoleArtwork):
		return r.artwork(frame)
	case kind >= wire.TypeLoudness && kind <= wire.TypePeak && r.roles.Has(wire.RoleVisualizer):
		return r.visual(frame)
	}
	return nil
}
