package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// stopGrace is a little more than the second that a plugin is promised.
	stopGrace = 1150 * time.Millisecond

	// reapLimit bounds the wait for a killed process, which a driver may hold in the kernel.
	reapLimit = 300 * time.Millisecond

	// answerLimit is a little more than the two seconds in which a call must return.
	answerLimit = 2500 * time.Millisecond

	// heartbeat finds a frozen plugin that has nothing to do. One that plays,
	// or is sent something, is found at once.
	heartbeat = 10 * time.Second

	// secondLook follows every missed deadline. If it was the gateway that
	// stood still, the answer is already waiting and is read in this time.
	secondLook = 200 * time.Millisecond
)

var errStopped = errors.New("was stopped")

// Process is a running plugin. Whoever starts one must Stop it, dead or alive.
type Process struct {
	Client      pluginpb.PluginServiceClient
	Description *pluginpb.DescribeResponse
	Wants       *pluginpb.Wants // once configured; nil if it does not listen

	host      *Host
	name      string
	runner    *runner
	plugin    *goplugin.Client
	conn      *grpc.ClientConn
	socketDir string

	life     context.Context // its cause is why the process died
	die      context.CancelCauseFunc
	stopOnce sync.Once
}

// PID returns the process ID.
func (p *Process) PID() int { return p.runner.cmd.Process.Pid }

// Dead is closed, for good, once the process has exited or been given up on.
func (p *Process) Dead() <-chan struct{} { return p.life.Done() }

// Err says why the process is dead, or is nil.
func (p *Process) Err() error {
	if p.life.Err() == nil {
		return nil
	}
	return &RunError{p.name, context.Cause(p.life)}
}

// Kill gives up on the process. The reason reads on from the plugin's name.
func (p *Process) Kill(reason error) {
	p.die(reason)
	_ = p.runner.Kill(context.Background())
}

// Stop asks the plugin to exit, kills it if it has not within about a second,
// and frees what it held. It reports whether the plugin went by itself.
func (p *Process) Stop() (obeyed bool) {
	p.stopOnce.Do(func() {
		defer os.RemoveAll(p.socketDir)
		if p.runner.ID() == "" {
			return
		}
		p.die(errStopped)
		_ = p.runner.lifeline.Close()
		obeyed = p.runner.awaitExit(stopGrace)
		p.Kill(errStopped)
		if p.conn != nil {
			_ = p.conn.Close()
		}
		released := make(chan struct{})
		go func() {
			defer close(released)
			<-p.runner.quiet
			if p.conn != nil {
				p.plugin.Kill() // only now: it would wait for a frozen plugin for ever
			}
		}()
		closedWithin(released, reapLimit)
	})
	return obeyed
}

func closedWithin(done <-chan struct{}, limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
		return true
	case <-timer.C:
		return false
	}
}

// Configure gives the plugin its settings, as a JSON object, and returns what
// it finds wrong with them.
func (p *Process) Configure(ctx context.Context, id, settingsJSON string) ([]*pluginpb.Mistake, error) {
	return p.configure(ctx, id, id, settingsJSON)
}

func (p *Process) configure(ctx context.Context, id, folder, settingsJSON string) ([]*pluginpb.Mistake, error) {
	defer p.expect("Configure", startLimit)()
	response, err := p.Client.Configure(ctx, &pluginpb.ConfigureRequest{
		Id:             id,
		SettingsJson:   settingsJSON,
		GatewayName:    p.host.GatewayName,
		GatewayId:      p.host.GatewayID,
		GatewayVersion: p.host.GatewayVersion,
		StateDir:       filepath.Join(p.host.StateDir, folder),
	})
	if err != nil {
		return nil, &RunError{p.name, fmt.Errorf("failed to take its settings: %w", p.explain(err))}
	}
	p.Wants = response.GetWants()
	return response.GetMistakes(), nil
}

// watch notices the process's exit, and asks it now and then for a sign of life.
func (p *Process) watch() {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-p.runner.quiet:
			p.die(p.runner.obituary())
			return
		case <-p.life.Done():
			return
		case <-ticker.C:
			p.ping()
		}
	}
}

// ping kills the process if it is frozen.
func (p *Process) ping() {
	defer p.expect("sign of life", answerLimit)()
	if _, err := p.Client.Describe(p.life, &pluginpb.DescribeRequest{}); err != nil {
		_ = p.explain(err)
	}
}

// expect kills the process unless the returned function is called in time.
func (p *Process) expect(what string, limit time.Duration) (arrived func()) {
	done := make(chan struct{})
	timer := time.AfterFunc(limit, func() {
		if !closedWithin(done, secondLook) {
			p.Kill(fmt.Errorf("is frozen: no %s for %v", what, limit))
		}
	})
	return func() {
		timer.Stop()
		close(done)
	}
}

// explain turns a failed call into a sentence. A broken connection means that
// the process is dead or of no more use, so it is seen off first.
func (p *Process) explain(err error) error {
	if code := status.Code(err); code == codes.Unavailable || code == codes.ResourceExhausted {
		if closedWithin(p.runner.quiet, reapLimit) {
			p.die(p.runner.obituary())
		}
		p.Kill(fmt.Errorf("broke its connection: %w", plain(err)))
	}
	if dead := p.Err(); dead != nil {
		return dead
	}
	return plain(err)
}

// plain strips gRPC's wrapping from a plugin's own words.
func plain(err error) error { return errors.New(sentence(status.Convert(err).Message())) }
