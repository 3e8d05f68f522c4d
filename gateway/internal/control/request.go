package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
)

// ErrUnknownZone matches the error for a zone that the gateway does not have.
var ErrUnknownZone = errors.New("unknown zone")

// UnknownZone returns that error, with the nearest of the zones that it has.
func UnknownZone(id string, known []string) error {
	return &failure{config.Unknown("zone", id, known), ErrUnknownZone.Error()}
}

// webLinker is a [Gateway] that can give its page's link, or "" if the page is
// off. Only the socket offers that, as it holds the access token.
type webLinker interface{ WebLink() string }

// The socket carries one JSON request a line, and answers each with one line.
type request struct {
	Op    string `json:"op"`
	Zone  string `json:"zone,omitempty"`
	Name  string `json:"name,omitempty"`
	Value string `json:"value,omitempty"`
}

const (
	opStatus   = "status"
	opCommand  = "command"
	opReload   = "reload"
	opToken    = "token"
	opPairings = "pairings"
	opForget   = "forget"
	opUnlock   = "unlock"
	opWebLink  = "web"
)

type response struct {
	Result json.RawMessage `json:"result,omitempty"`
	Error  *failure        `json:"error,omitempty"`
}

// failure is an error that matches the same sentinel on both sides of the socket.
type failure struct {
	Message string `json:"message"`
	Kind    string `json:"kind,omitempty"` // the sentinel's text
}

func (f *failure) Error() string        { return f.Message }
func (f *failure) Is(target error) bool { return f.Kind == target.Error() }

func refuse(err error) response {
	f := &failure{Message: err.Error()}
	for _, kind := range []error{config.ErrInvalid, ErrUnknownZone} {
		if errors.Is(err, kind) {
			f.Kind = kind.Error()
		}
	}
	return response{Error: f}
}

func answer(ctx context.Context, g Gateway, line []byte) response {
	var r request
	if json.Unmarshal(line, &r) != nil {
		return refuse(errors.New(`this socket takes the requests of "sendspin-gw ctl"; for plain lines, set command_pipe`))
	}
	result, err := r.run(ctx, g)
	if err != nil {
		return refuse(err)
	}
	text, err := json.Marshal(result)
	if err != nil {
		return refuse(err)
	}
	return response{Result: text}
}

func (r request) run(ctx context.Context, g Gateway) (any, error) {
	switch r.Op {
	case opStatus:
		return g.Status(), nil
	case opReload:
		return nil, g.Reload(ctx)
	case opCommand:
		return nil, g.Command(ctx, r.Zone, r.Name, r.Value)
	case opToken:
		return g.PairingToken(r.Zone)
	case opPairings:
		return g.Pairings(ctx, r.Zone)
	case opForget:
		return nil, g.Forget(ctx, r.Zone, r.Value)
	case opUnlock:
		return nil, g.Unlock(ctx, r.Zone)
	case opWebLink:
		if linker, ok := g.(webLinker); ok {
			return linker.WebLink(), nil
		}
	}
	return nil, fmt.Errorf("the running gateway does not know the request %.32q: restart it after an upgrade", r.Op)
}
