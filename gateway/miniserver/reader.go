package miniserver

import (
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// read runs the connection, and returns why it ended. After the hellos it never
// sends, so neither a full socket nor a re-handshake can hold it up.
func (c *Client) read() error {
	if err := c.exchangeHellos(); err != nil {
		return err
	}
	for {
		m, arrived, err := c.channel.receive()
		if err == nil {
			err = c.handle(m, arrived)
		}
		if err != nil {
			return err
		}
	}
}

func (c *Client) exchangeHellos() (err error) {
	if c.id, err = c.channel.shakeHands(c.server.identity); err != nil {
		return err
	}
	if err := c.say(wire.ServerHello{Name: c.server.name}); err != nil {
		return err
	}
	m, _, err := c.channel.receive()
	hello, err := expect[*wire.ClientHello](m, err)
	if err != nil {
		return err
	}
	c.hello, c.roles = *hello, wire.ParseRoles(hello.SupportedRoles)&(wire.RolePlayer|wire.RoleMetadata)
	switch {
	case hello.UnpairedAccess == nil || !hello.UnpairedAccess.Enabled:
		return errors.New("the client needs pairing, which miniserver cannot do; allow unpaired access on it")
	case c.roles == 0:
		return errors.New("the client has neither the player nor the metadata role")
	case c.roles.Has(wire.RolePlayer) && hello.Player == nil:
		return errors.New("the client is a player but lists no formats")
	}
	if err := c.say(c.activation()); err != nil {
		return err
	}
	return c.say(c.group("stopped"))
}

func (c *Client) handle(m wire.Message, arrived time.Duration) error {
	switch m := m.(type) {
	case *wire.ClientTime:
		select {
		case c.timeRequests <- wire.ServerTime{ClientTransmitted: m.ClientTransmitted, ServerReceived: arrived.Microseconds()}:
		default: // a client waits for each answer, so this one is flooding
		}
	case *wire.ClientState:
		c.update(m.Player)
	case *wire.NoiseHandshake:
		return c.finishRehandshake(m.Data)
	case *wire.ClientGoodbye:
		return fmt.Errorf("the client said goodbye: %.40q", m.Reason)
	}
	return nil
}

func (c *Client) update(player *wire.PlayerState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ready = c.ready || player != nil || !c.roles.Has(wire.RolePlayer)
	if player != nil {
		c.commands = player.SupportedCommands
		c.state = State{
			Volume: orZero(player.Volume), Muted: orZero(player.Muted), OutputDelay: milliseconds(orZero(player.OutputDelayMS)),
			LeadTime: milliseconds(player.RequiredLeadTimeMS), MinBuffer: milliseconds(player.MinBufferMS),
		}
	}
	close(c.changed)
	c.changed = make(chan struct{})
}

func orZero[T any](optional *T) (value T) {
	if optional != nil {
		value = *optional
	}
	return value
}

func milliseconds(reported int) time.Duration {
	return time.Duration(min(max(reported, 0), wire.MaxDelayMS)) * time.Millisecond
}

func (c *Client) finishRehandshake(message2 []byte) error {
	select {
	case initiator := <-c.rehandshakes:
		session, err := initiator.Finish(secure.SentinelPSK(), message2)
		if err != nil {
			return err
		}
		c.channel.incoming = session.Receive
		c.sessions <- session
		return nil
	default:
		return errors.New("the client answered a handshake that was not begun")
	}
}

func (c *Client) answerTime() {
	for {
		answer, err := next(c.life, c, c.timeRequests)
		if err != nil {
			return
		}
		_ = c.transmit(func(now time.Duration) []byte { // a failure ends c.life
			answer.ServerTransmitted = now.Microseconds()
			return wire.JSONFrame(answer)
		})
	}
}
