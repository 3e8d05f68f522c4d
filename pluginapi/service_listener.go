package pluginapi

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

var errGatewayGone = errors.New("the gateway is stopping")

// Listen runs the listener on this goroutine. Two more receive from the
// gateway and hand updates over, so that a listener may send a command from
// the loop in which it reads them.
func (s *service) Listen(stream pluginpb.PluginService_ListenServer) error {
	listener, err := instanceAs[Listener](s)
	if err != nil {
		return err
	}
	ctx, cancel, end := s.beginSession(stream.Context())
	defer end()
	link := &link{
		life:     ctx,
		stream:   stream,
		received: make(chan *pluginpb.Update, 1),
		updates:  make(chan Update),
		results:  map[uint32]chan string{},
	}
	go func() { cancel(link.receive()) }()
	go link.deliver()
	err = listener.Listen(ctx, link)
	if ctx.Err() != nil {
		return nil // it was asked to stop, and how it did is of no interest
	} else if err == nil {
		err = errors.New("the listener stopped by itself")
	}
	return failure(err)
}

// link is the [Gateway] of a Listen call.
type link struct {
	life     context.Context
	received chan *pluginpb.Update
	updates  chan Update

	sending sync.Mutex
	stream  pluginpb.PluginService_ListenServer

	mu      sync.Mutex
	results map[uint32]chan string // of the commands under way
	lastID  uint32

	reporting sync.Mutex
	problem   string
}

func (l *link) Updates() <-chan Update { return l.updates }

func (l *link) Command(ctx context.Context, zone, name, value string) error {
	result := make(chan string, 1)
	l.mu.Lock()
	l.lastID++
	id := l.lastID
	l.results[id] = result
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.results, id)
	}()

	command := &pluginpb.Command{Id: id, Zone: clip(zone), Name: clip(name), Value: clip(value)}
	if l.send(&pluginpb.ListenResponse{Response: &pluginpb.ListenResponse_Command{Command: command}}) != nil {
		return errGatewayGone
	}
	select {
	case refusal := <-result:
		if refusal != "" {
			return errors.New(refusal)
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-l.life.Done():
		return errGatewayGone
	}
}

func (l *link) Report(problem error) {
	var text string
	if problem != nil {
		text = clip(problem.Error())
	}
	l.reporting.Lock()
	defer l.reporting.Unlock()
	if text != l.problem {
		l.problem = text
		_ = l.send(&pluginpb.ListenResponse{Response: &pluginpb.ListenResponse_Problem{Problem: &pluginpb.Problem{Text: text}}})
	}
}

// clip keeps text from outside, such as an MQTT payload, from making a message
// so large that the gateway ends the call.
func clip(text string) string {
	const limit = 4096
	return validText(text[:min(len(text), limit)])
}

func (l *link) send(response *pluginpb.ListenResponse) error {
	l.sending.Lock()
	defer l.sending.Unlock()
	return l.stream.Send(response)
}

// receive returns nil when the gateway has ended its side.
func (l *link) receive() error {
	for {
		request, err := l.stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if update := request.GetUpdate(); update != nil {
			select {
			case l.received <- update:
			case <-l.life.Done():
			}
		} else if result := request.GetResult(); result != nil {
			l.mu.Lock()
			if waiting, ok := l.results[result.GetId()]; ok {
				waiting <- result.GetError()
				delete(l.results, result.GetId())
			}
			l.mu.Unlock()
		}
	}
}

// deliver asks for the next update only once the listener has taken the last.
func (l *link) deliver() {
	zones := zoneSet{}
	for {
		select {
		case update := <-l.received:
			select {
			case l.updates <- zones.apply(update):
				_ = l.send(&pluginpb.ListenResponse{Response: &pluginpb.ListenResponse_Ready{Ready: &pluginpb.Ready{}}})
			case <-l.life.Done():
			}
		case <-l.life.Done():
			return
		}
	}
}
