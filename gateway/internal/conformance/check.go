// Package conformance tells whether a plugin keeps to the protocol. It plays the
// gateway's part, and needs no server.
//
// Check's goroutine leads: it makes the calls, notes what comes back and when,
// and hands the notes to functions that only judge. Each streaming call has two
// goroutines more, so that a plugin that stops reading or writing holds up nothing.
package conformance

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// timeLimit leaves room to stop the plugin within half a minute.
	timeLimit = 27 * time.Second

	// answerLimit is the gateway's own patience with a call that has two seconds.
	answerLimit = 2500 * time.Millisecond
)

// Subject is a plugin to check, and its surroundings.
type Subject struct {
	Start func(context.Context) (*Process, error)
	// Configuration returns the user's settings in the types that the plugin declares.
	Configuration func(declared []*pluginpb.Setting) (*pluginpb.ConfigureRequest, error)
	// Recording returns the frames that a sink has played, among any other
	// bytes. It is nil if they cannot be seen.
	Recording func() ([]byte, error)
	Clock     clock.Clock
	// Seed picks the test signal. It differs between runs, or an old recording could pass.
	Seed uint64
}

// Process is a plugin that has made its handshake.
type Process struct {
	Client      pluginpb.PluginServiceClient
	Description *pluginpb.DescribeResponse
	// Explain puts a failed call into the plugin's words, or says how it died.
	Explain func(error) error
	// Stop lets go of the lifeline, and reports whether the process left by itself.
	Stop func() bool
}

type checker struct {
	Subject
	*Process
	report func(Result)
}

// Check reports on each rule as soon as it is judged. A rule that an earlier
// failure puts out of reach is left out. It fails only if the context ends.
func Check(ctx context.Context, subject Subject, report func(Result)) error {
	limited, cancel := context.WithTimeoutCause(ctx, timeLimit, fmt.Errorf("the check's %v ran out", timeLimit))
	defer cancel()
	c := &checker{Subject: subject, report: func(result Result) {
		if ctx.Err() == nil { // what an interruption breaks is no fault of the plugin's
			report(result)
		}
	}}
	c.run(limited)
	return ctx.Err()
}

func (c *checker) run(ctx context.Context) {
	var err error
	if c.Process, err = c.Start(ctx); err != nil {
		c.report(fail(handshake, `Its main function must call the SDK's serve, or make the handshake of docs/plugin-protocol.md.`, "%v", err))
		return
	}
	defer c.Stop()
	if !c.holds(judgeDescription(c.Description)) {
		return
	}
	wishes, result := c.configure(ctx)
	if !c.holds(result) {
		return
	}
	c.report(c.diagnose(ctx))

	// The calls that the next two leave open end with the context.
	if c.Description.GetKind() == pluginpb.Kind_KIND_SINK {
		c.checkSink(ctx)
	}
	if c.Description.GetKind() == pluginpb.Kind_KIND_LISTENER || wishes != nil {
		c.checkListener(ctx, wishes)
	}
	c.report(c.exit(ctx))
}

func (c *checker) holds(result Result) bool {
	c.report(result)
	return result.OK
}

// exit lets go of the plugin with its calls still open, as a gateway that is killed does.
func (c *checker) exit(ctx context.Context) Result {
	if _, err := ask(ctx, c, answerLimit, c.Client.Describe, &pluginpb.DescribeRequest{}); err != nil {
		return fail(exit, "Keep running, and answering Describe, until the lifeline ends.", "it was gone or frozen before it was asked to leave: %v", err)
	}
	began := c.Clock()
	if !c.Stop() {
		return fail(exit, "Exit at end-of-file on the descriptor in $SENDSPIN_GW_LIFELINE, even if a device or a call is stuck.",
			"it was still running a second after its gateway had gone, and was killed")
	}
	return pass(exit, "it left %v after its gateway", round(c.Clock().Sub(began)))
}

// explain says why a call failed.
func (c *checker) explain(ctx context.Context, err error) error {
	if ctx.Err() != nil && !errors.Is(context.Cause(ctx), context.Canceled) {
		return context.Cause(ctx)
	}
	return c.Explain(err)
}

// ask makes a call that has a time limit.
func ask[Request, Response, Option any](
	ctx context.Context, c *checker, limit time.Duration,
	call func(context.Context, Request, ...Option) (Response, error), request Request,
) (Response, error) {
	// Not a deadline, which gRPC would pass on for the plugin to enforce in its own words.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer time.AfterFunc(limit, func() { cancel(fmt.Errorf("no answer within %v", limit)) }).Stop()
	response, err := call(ctx, request)
	if err != nil {
		err = callError{c.explain(ctx, err), err}
	}
	return response, err
}

// callError reads well, and still has gRPC's status.
type callError struct {
	error
	status error
}

func (e callError) Unwrap() error { return e.status }
