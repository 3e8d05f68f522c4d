package pluginapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/sendspin-gw/sendspin-gw/pluginapi/pluginpb"
)

const (
	// exitGrace is how long devices and listeners get to close.
	exitGrace = time.Second

	// flowWindow is a fixed gRPC flow-control window. Left to adapt, gRPC
	// answers data with pings, which wake both processes a second time.
	flowWindow = 4 << 20
)

// Serve runs the plugin until the gateway stops it or dies, and then exits the
// process. Run by hand, it says what the program is and exits with status 2.
func Serve(plugin Plugin) {
	if os.Getenv(pluginpb.CookieKey) != pluginpb.CookieValue {
		fmt.Fprintf(os.Stderr, "%s is a plugin for sendspin-gw, which starts it.\nTo try it, run: sendspin-gw plugin check %s\n",
			plugin.info.Name, os.Args[0])
		os.Exit(2)
	}
	// A write to the log of a dead gateway must not kill us with a device open.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		if awaitLifeline() {
			stop()
		}
	}()

	service := newService(ctx, plugin, newLogger(os.Stderr))
	service.expedite = useRealTimePriority
	go func() {
		defer stop()
		goplugin.Serve(&goplugin.ServeConfig{
			HandshakeConfig: goplugin.HandshakeConfig{
				ProtocolVersion:  pluginpb.ProtocolVersion,
				MagicCookieKey:   pluginpb.CookieKey,
				MagicCookieValue: pluginpb.CookieValue,
			},
			Plugins:    goplugin.PluginSet{"plugin": grpcPlugin{service: service}},
			GRPCServer: newGRPCServer,
			Logger:     hclog.New(&hclog.LoggerOptions{Level: hclog.Error, JSONFormat: true}),
		})
	}()

	<-ctx.Done()
	service.awaitSessions(exitGrace)
	removeSocket()
	os.Exit(0)
}

// awaitLifeline blocks until the gateway lets go of its pipe. It reports false
// at once if there is no such pipe.
func awaitLifeline() bool {
	fd, err := strconv.Atoi(os.Getenv(pluginpb.LifelineKey))
	if err != nil {
		return false
	}
	syscall.CloseOnExec(fd)
	_ = syscall.SetNonblock(fd, true) // lets the runtime wait without a thread
	_, _ = io.Copy(io.Discard, os.NewFile(uintptr(fd), "lifeline"))
	return true
}

// removeSocket tidies up for a gateway that was killed and cannot.
func removeSocket() {
	dir := os.Getenv(goplugin.EnvUnixSocketDir)
	entries, _ := os.ReadDir(dir)
	if len(entries) == 1 && entries[0].Type() == os.ModeSocket {
		_ = os.Remove(dir + "/" + entries[0].Name())
		_ = os.Remove(dir)
	}
}

func newGRPCServer(options []grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options,
		grpc.MaxRecvMsgSize(pluginpb.MaxRequestBytes),
		grpc.StaticStreamWindowSize(flowWindow),
		grpc.StaticConnWindowSize(flowWindow),
	)...)
}

// newLogger writes the JSON lines of hclog, which the gateway turns back into
// records. The gateway filters by level.
func newLogger(w io.Writer) *slog.Logger {
	return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{
		Level: slog.LevelDebug,
		ReplaceAttr: func(groups []string, attr slog.Attr) slog.Attr {
			switch {
			case len(groups) > 0:
			case attr.Key == slog.TimeKey:
				return slog.Attr{}
			case attr.Key == slog.LevelKey:
				attr.Key = "@level"
			case attr.Key == slog.MessageKey:
				attr.Key = "@message"
			case attr.Value.Kind() == slog.KindDuration:
				attr.Value = slog.StringValue(attr.Value.String())
			}
			return attr
		},
	}))
}

type grpcPlugin struct {
	goplugin.NetRPCUnsupportedPlugin
	service *service
}

func (p grpcPlugin) GRPCServer(_ *goplugin.GRPCBroker, server *grpc.Server) error {
	pluginpb.RegisterPluginServiceServer(server, p.service)
	return nil
}

func (grpcPlugin) GRPCClient(context.Context, *goplugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.ErrUnsupported
}
