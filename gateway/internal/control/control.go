// Package control puts one command set behind the control socket, the command
// pipe and HTTP.
//
// Each connection to the socket has a goroutine, and the pipe has one. They
// share nothing but the [Gateway]. Another closes the pipe when it is removed.
package control

import (
	"context"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/status"
)

// Gateway is what can be asked of a running gateway. Its methods are safe for
// concurrent use, and their errors are sentences for a person.
type Gateway interface {
	Status() status.Gateway
	// Command runs one of "sendspin-gw ctl".
	Command(ctx context.Context, zone, name, value string) error
	// Reload applies the config file, or changes nothing and says why.
	Reload(ctx context.Context) error

	PairingToken(zone string) (string, error)
	Pairings(ctx context.Context, zone string) ([]status.Pairing, error)
	// Forget drops the pairing with a server, given by name or ID; with no
	// server, every pairing and all that the zone has learnt about dialects.
	Forget(ctx context.Context, zone, server string) error
	// Unlock lifts the hold on pairing after too many wrong codes.
	Unlock(ctx context.Context, zone string) error
}
