package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// queueLength is above what a plugin that keeps to the protocol ever has waiting.
const queueLength = 256

var (
	errEnded   = errors.New("it ended the call")
	errOverdue = errors.New("it sent no")
)

// stamped is a message and the instant at which it came.
type stamped[T any] struct {
	message *T
	at      clock.Local
}

// call is a stream in both directions on which nothing blocks for long.
type call[Request, Response any] struct {
	hangUp   context.CancelFunc
	requests chan *Request
	arrivals chan stamped[Response]
	err      error // set before arrivals is closed
}

// begin starts a call, which lasts until hangUp or the end of the context.
func begin[Request, Response any](
	ctx context.Context, c *checker,
	method func(context.Context, ...grpc.CallOption) (grpc.BidiStreamingClient[Request, Response], error),
) *call[Request, Response] {
	ctx, cancel := context.WithCancel(ctx)
	k := &call[Request, Response]{hangUp: cancel, requests: make(chan *Request, queueLength), arrivals: make(chan stamped[Response], queueLength)}
	go func() {
		defer close(k.arrivals)
		stream, err := method(ctx)
		if err == nil {
			go k.forward(ctx, stream)
			err = k.collect(ctx, stream, c.Clock)
		}
		if k.err = errEnded; !errors.Is(err, io.EOF) {
			k.err = c.explain(ctx, err)
		}
	}()
	return k
}

func (k *call[Request, Response]) forward(ctx context.Context, stream grpc.BidiStreamingClient[Request, Response]) {
	for {
		select {
		case request := <-k.requests:
			if request == nil {
				_ = stream.CloseSend()
				return
			}
			_ = stream.Send(request) // Recv tells of any failure
		case <-ctx.Done():
			return
		}
	}
}

func (k *call[Request, Response]) collect(ctx context.Context, stream grpc.BidiStreamingClient[Request, Response], now clock.Clock) error {
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		select {
		case k.arrivals <- stamped[Response]{response, now()}:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// send queues a request; nil ends our side. A plugin that has stopped reading
// loses it, and fails for what it then leaves undone.
func (k *call[Request, Response]) send(request *Request) {
	select {
	case k.requests <- request:
	default:
	}
}

// await hands responses to done until it is content, for no longer than the limit.
func (k *call[Request, Response]) await(what string, limit time.Duration, done func(stamped[Response]) bool) error {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	for {
		select {
		case arrival, open := <-k.arrivals:
			if !open {
				return k.err
			} else if done(arrival) {
				return nil
			}
		case <-timer.C:
			return fmt.Errorf("%w %s within %v", errOverdue, what, limit)
		}
	}
}

// finish ends our side, and waits for the plugin to end its own.
func (k *call[Request, Response]) finish() error {
	defer k.hangUp()
	k.send(nil)
	if err := k.await("end of the call", answerLimit, func(stamped[Response]) bool { return false }); !errors.Is(err, errEnded) {
		return err
	}
	return nil
}
