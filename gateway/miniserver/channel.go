package miniserver

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// maxIncoming is far above a hello, which is the longest thing a player sends.
const maxIncoming = 128 << 10

// channel is the encrypted connection to a client. The receiving half belongs to
// the client's reader, and the sending half to whoever holds Client.sending.
type channel struct {
	socket *websocket.Conn
	now    func() time.Duration

	incoming *secure.Cipher
	joiner   wire.Joiner

	session *secure.Session
	sealed  []byte
}

// shakeHands runs the cleartext opening, and returns the client's ID.
func (ch *channel) shakeHands(identity secure.PrivateKey) (string, error) {
	ch.socket.SetReadLimit(secure.MaxMessage)
	_, clientInit, err := ch.socket.ReadMessage()
	if err != nil {
		return "", err
	}
	handshake, refusal := readInit(clientInit)
	if refusal != "" {
		_ = ch.write(websocket.TextMessage, wire.Marshal(wire.ServerError{Reason: refusal}))
		return "", fmt.Errorf("refused the client's first message: %s", strings.ReplaceAll(refusal, "_", " "))
	}
	serverInit := wire.Marshal(wire.ServerInit{ServerID: identity.Public().String(), Version: wire.Version})
	handshake.Local, handshake.Prologue = identity, slices.Concat(clientInit, serverInit)
	initiator, message1, err := handshake.Initiate(secure.SentinelPSK().Offer(secure.Sentinel))
	if err != nil {
		return "", err
	}
	for _, text := range [][]byte{serverInit, wire.Marshal(wire.NoiseHandshake{Data: message1})} {
		if err := ch.write(websocket.TextMessage, text); err != nil {
			return "", err
		}
	}

	_, text, err := ch.socket.ReadMessage()
	if err != nil {
		return "", err
	}
	answer, err := expect[*wire.NoiseHandshake](wire.Parse(text))
	if err != nil {
		return "", err
	}
	if ch.session, err = initiator.Finish(secure.SentinelPSK(), answer.Data); err != nil {
		return "", err
	}
	ch.incoming, ch.joiner.Limit = ch.session.Receive, maxIncoming
	return handshake.Peer.String(), nil
}

// readInit returns the client's part of a handshake, or the reason for a server/error.
func readInit(text []byte) (h secure.Handshake, refusal string) {
	opening, err := expect[*wire.ClientInit](wire.Parse(text))
	switch {
	case err != nil:
		return h, "malformed"
	case opening.Version != wire.Version:
		return h, "unsupported_version"
	case !secure.Suite(opening.Suite).Valid():
		return h, "unsupported_suite"
	}
	peer, err := secure.ParsePublicKey(opening.ClientID)
	if err != nil {
		return h, "malformed"
	}
	return secure.Handshake{Suite: secure.Suite(opening.Suite), Peer: peer}, ""
}

func expect[M wire.Message](m wire.Message, err error) (M, error) {
	wanted, ok := m.(M)
	if err == nil && !ok {
		err = fmt.Errorf("the client sent %.40q out of turn", m.Type())
	}
	return wanted, err
}

// receive returns the next JSON message, and when it arrived. It skips binary ones.
func (ch *channel) receive() (wire.Message, time.Duration, error) {
	for {
		kind, data, err := ch.socket.ReadMessage()
		arrived := ch.now()
		if err != nil {
			return nil, 0, fmt.Errorf("the connection to the client ended: %w", err)
		} else if kind != websocket.BinaryMessage {
			return nil, 0, errors.New("the client sent cleartext after the handshake")
		}
		if data, err = ch.incoming.Decrypt(data); err != nil {
			return nil, 0, err
		}
		if data, err = ch.joiner.Add(data); err != nil {
			return nil, 0, err
		}
		if len(data) > 0 && data[0] == wire.TypeJSON {
			m, err := wire.Parse(data[1:])
			return m, arrived, err
		}
	}
}

func (ch *channel) send(frame []byte) (err error) {
	for piece := range wire.Split(frame) {
		if ch.sealed, err = ch.session.Send.Encrypt(ch.sealed[:0], piece); err != nil {
			return err
		}
		if err := ch.write(websocket.BinaryMessage, ch.sealed); err != nil {
			return err
		}
	}
	return nil
}

func (ch *channel) write(kind int, data []byte) error {
	_ = ch.socket.SetWriteDeadline(time.Now().Add(patience)) // only stores it
	return ch.socket.WriteMessage(kind, data)
}
