// Package control serves the control socket and the command pipe, and has the socket's client. Its
// [Gateway] interface is also what the HTTP API calls.
//
// Each socket connection has a goroutine, and so has the pipe. They share only the [Gateway]. One
// more goroutine watches for the removal of the pipe.
package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/status"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/suggest"
)

// Gateway is the set of operations on a running gateway. Its methods are safe for concurrent use,
// and their errors are written for the user.
type Gateway interface {
	Status() status.Gateway
	// Command runs a command of "sendspin-gw ctl".
	Command(ctx context.Context, zone, name, value string) error
	// Reload applies the config file, or changes nothing and says why.
	Reload(ctx context.Context) error

	PairingToken(zone string) (string, error)
	Pairings(ctx context.Context, zone string) ([]status.Pairing, error)
	// Forget deletes the pairing with a server, given by name or ID. If server is empty it deletes
	// all pairings, and the record of which servers speak which dialect.
	Forget(ctx context.Context, zone, server string) error
	// Unlock allows pairing by code again after too many wrong codes.
	Unlock(ctx context.Context, zone string) error
}

// ErrUnknownZone matches the error for a zone that the gateway does not have.
var ErrUnknownZone = errors.New("unknown zone")

// UnknownZone returns an error that matches [ErrUnknownZone] and suggests the closest known zone.
func UnknownZone(id string, known []string) error {
	return &remoteError{suggest.Unknown("zone", id, known), ErrUnknownZone.Error()}
}

// webLinker is a [Gateway] that can return the link to its web page, or "" if the page is off. The
// link contains the access token, so only the socket offers it.
type webLinker interface{ WebLink() string }

// renewer is a [Gateway] that can replace its secrets. Only the socket offers that, so that whoever
// has got hold of the web token cannot lock the owner out.
type renewer interface {
	RenewWebToken(ctx context.Context) error
	RenewPairingToken(ctx context.Context, zone string) error
	RenewIdentity(ctx context.Context) error
}

// Request is one line of JSON on the socket, which answers it with one line.
type Request struct {
	Op    string   `json:"op"`
	Zone  string   `json:"zone,omitempty"`
	Name  string   `json:"name,omitempty"`
	Value string   `json:"value,omitempty"`
	Test  TestArgs `json:"test,omitzero"`
}

// The operations. Request.run shows which fields each takes, and what its result is.
const (
	OpStatus   = "status"
	OpCommand  = "command"
	OpReload   = "reload"
	OpToken    = "token"
	OpPairings = "pairings"
	OpForget   = "forget"
	OpUnlock   = "unlock"
	OpWebLink  = "web"

	OpRenewWebToken     = "renew-web-token"
	OpRenewPairingToken = "renew-pairing-token"
	OpRenewIdentity     = "renew-identity"
)

type response struct {
	Result json.RawMessage `json:"result,omitempty"`
	Error  *remoteError    `json:"error,omitempty"`
}

// remoteError is an error that still matches its sentinel, with errors.Is, after crossing the
// socket.
type remoteError struct {
	Message string `json:"message"`
	Kind    string `json:"kind,omitempty"` // the sentinel's text
}

func (f *remoteError) Error() string        { return f.Message }
func (f *remoteError) Is(target error) bool { return f.Kind == target.Error() }

func errorResponse(err error) response {
	f := &remoteError{Message: err.Error()}
	for _, kind := range []error{config.ErrInvalid, ErrUnknownZone} {
		if errors.Is(err, kind) {
			f.Kind = kind.Error()
		}
	}
	return response{Error: f}
}

func handleRequest(ctx context.Context, g Gateway, line []byte) response {
	var r Request
	if err := json.Unmarshal(line, &r); err != nil {
		return errorResponse(errors.New(`this socket takes the requests of "sendspin-gw ctl"; for plain lines, set command_pipe`))
	}
	result, err := r.run(ctx, g)
	if err != nil {
		return errorResponse(err)
	}
	text, err := json.Marshal(result)
	if err != nil {
		return errorResponse(err)
	}
	return response{Result: text}
}

func (r Request) run(ctx context.Context, g Gateway) (any, error) {
	switch r.Op {
	case OpStatus:
		return g.Status(), nil
	case OpReload:
		return nil, g.Reload(ctx)
	case OpCommand:
		return nil, g.Command(ctx, r.Zone, r.Name, r.Value)
	case OpToken:
		return g.PairingToken(r.Zone)
	case OpPairings:
		return g.Pairings(ctx, r.Zone)
	case OpForget:
		return nil, g.Forget(ctx, r.Zone, r.Value)
	case OpUnlock:
		return nil, g.Unlock(ctx, r.Zone)
	case OpWebLink:
		if linker, ok := g.(webLinker); ok {
			return linker.WebLink(), nil
		}
	}
	if tests, ok := g.(testable); ok {
		result, known, err := r.runTest(ctx, tests.Tester())
		if known {
			return result, err
		}
	}
	if secrets, ok := g.(renewer); ok {
		switch r.Op {
		case OpRenewWebToken:
			return nil, secrets.RenewWebToken(ctx)
		case OpRenewPairingToken:
			return nil, secrets.RenewPairingToken(ctx, r.Zone)
		case OpRenewIdentity:
			return nil, secrets.RenewIdentity(ctx)
		}
	}
	return nil, fmt.Errorf("the running gateway does not know the request %.32q: restart it after an upgrade", r.Op)
}
