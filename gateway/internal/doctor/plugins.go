package doctor

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginhost"
	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	diagnoseTimeout = 6 * time.Second // a plugin is promised five
	maxFindings     = 50              // of one plugin
	pluginsAtOnce   = 8
)

// plugins has each sink and listener make its own checks, in a process of its own.
func (e Exam) plugins(ctx context.Context) []finding {
	var checks []func(context.Context) []finding
	slots := make(chan struct{}, pluginsAtOnce)
	add := func(subject string, sinks map[string]config.Sink, listeners map[string]config.Listener) {
		alone := *e.Config
		alone.Sinks, alone.Listeners = sinks, listeners
		checks = append(checks, func(ctx context.Context) (found []finding) {
			slots <- struct{}{}
			defer func() { <-slots }()
			err := e.Host.Inspect(ctx, &alone, func(_, _ string, p *pluginhost.Process) { found = diagnose(ctx, subject, p.Client) })
			if err != nil {
				return fail(subject, err.Error(), `mend the config or the plugin; "sendspin-gw plugin list" shows what is installed`)
			}
			return found
		})
	}
	for _, id := range sortedIDs(e.Config.Sinks) {
		add("sink "+id, map[string]config.Sink{id: e.Config.Sinks[id]}, nil)
	}
	for _, id := range sortedIDs(e.Config.Listeners) {
		add("listener "+id, nil, map[string]config.Listener{id: e.Config.Listeners[id]})
	}
	return together(ctx, checks...)
}

func diagnose(ctx context.Context, subject string, plugin pluginpb.PluginServiceClient) (found []finding) {
	ctx, cancel := context.WithTimeout(ctx, diagnoseTimeout)
	defer cancel()
	answer, err := plugin.Diagnose(ctx, &pluginpb.DiagnoseRequest{})
	if err != nil && grpcstatus.Code(err) != codes.Unimplemented {
		return fail(subject, "its checks did not finish: "+grpcstatus.Convert(err).Message(),
			`run doctor with "--log-level debug" to see the plugin's log`)
	}
	all := answer.GetFindings()
	if len(all) == 0 {
		return pass(subject, "starts, and has no checks of its own")
	}
	for _, f := range all[:min(len(all), maxFindings)] {
		found = append(found, finding{Subject: subject + ", " + f.GetSubject(), OK: f.GetOk(), Detail: f.GetDetail(), Cure: f.GetCure()})
	}
	return found
}
