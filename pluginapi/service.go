package pluginapi

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

// service answers the gateway's calls on behalf of one plugin.
type service struct {
	pluginpb.UnimplementedPluginServiceServer

	life     context.Context // ends when the process is to exit
	plugin   Plugin
	log      *slog.Logger
	now      func() Instant
	newAlarm func(context.Context) (sleeper, error)
	expedite func() // raises the process's priority before it plays

	sessions sync.RWMutex // read-held by each Play and Listen
	device   sync.Mutex   // held while the device is probed or open
	offer    *Offer       // the last one; guarded by device

	mu       sync.Mutex
	instance any // the Sink or Listener, once configured
}

func newService(life context.Context, plugin Plugin, log *slog.Logger) *service {
	return &service{life: life, plugin: plugin, log: log, now: Now, newAlarm: newAlarm, expedite: func() {}}
}

func (s *service) Describe(context.Context, *pluginpb.DescribeRequest) (*pluginpb.DescribeResponse, error) {
	settings, err := declareSettings(s.plugin.defaults)
	if err != nil {
		return nil, failure(err)
	}
	kind := pluginpb.Kind_KIND_LISTENER
	if s.plugin.isSink {
		kind = pluginpb.Kind_KIND_SINK
	}
	info := s.plugin.info
	return &pluginpb.DescribeResponse{Name: info.Name, Version: info.Version, Summary: info.Summary, Kind: kind, Settings: settings}, nil
}

func (s *service) Configure(_ context.Context, request *pluginpb.ConfigureRequest) (*pluginpb.ConfigureResponse, error) {
	instance, err := s.plugin.create(Env{
		ID:             request.GetId(),
		GatewayName:    request.GetGatewayName(),
		GatewayID:      request.GetGatewayId(),
		GatewayVersion: request.GetGatewayVersion(),
		StateDir:       request.GetStateDir(),
		Log:            s.log,
	}, request.GetSettingsJson())
	if err != nil {
		return &pluginpb.ConfigureResponse{Mistakes: mistakes(err)}, nil
	}
	s.mu.Lock()
	s.instance = instance
	s.mu.Unlock()

	response := &pluginpb.ConfigureResponse{}
	if listener, ok := instance.(Listener); ok {
		response.Wants = encodeWants(listener.Wants())
	}
	return response, nil
}

func (s *service) Diagnose(ctx context.Context, _ *pluginpb.DiagnoseRequest) (*pluginpb.DiagnoseResponse, error) {
	doctor, err := instanceAs[Doctor](s)
	if status.Code(err) == codes.Unimplemented {
		return &pluginpb.DiagnoseResponse{}, nil
	} else if err != nil {
		return nil, err
	}
	response := &pluginpb.DiagnoseResponse{}
	for _, f := range doctor.Diagnose(ctx) {
		response.Findings = append(response.Findings, &pluginpb.Finding{
			Subject: validText(f.Subject), Ok: f.OK, Detail: validText(f.Detail), Cure: validText(f.Cure),
		})
	}
	return response, nil
}

// instanceAs returns the configured plugin in one of its capacities.
func instanceAs[T any](s *service) (T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	capable, ok := s.instance.(T)
	switch {
	case s.instance == nil:
		return capable, status.Error(codes.FailedPrecondition, "the plugin is not configured")
	case !ok:
		return capable, status.Errorf(codes.Unimplemented, "plugin %s has no such part", s.plugin.info.Name)
	}
	return capable, nil
}

// beginSession returns a context that ends with the call or with the process,
// and holds the process's exit back until end is called.
func (s *service) beginSession(call context.Context) (ctx context.Context, cancel context.CancelCauseFunc, end func()) {
	s.sessions.RLock()
	ctx, cancel = context.WithCancelCause(call)
	unhook := context.AfterFunc(s.life, func() { cancel(nil) })
	return ctx, cancel, func() {
		unhook()
		cancel(nil)
		s.sessions.RUnlock()
	}
}

func (s *service) awaitSessions(limit time.Duration) {
	done := make(chan struct{})
	go func() {
		s.sessions.Lock() // for good: no session starts after this
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(limit):
	}
}

// failure passes a plugin's error on in its own words, whatever it wraps.
func failure(err error) error {
	if err == nil {
		return nil
	}
	return status.Error(codes.Unknown, validText(err.Error()))
}

// nudge wakes whoever waits on a channel with room for one, without blocking.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
