package miniserver_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway"
	"github.com/sendspin-gw/sendspin-gw/gateway/miniserver"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/file"
)

const sinkArgument = "serve-file-sink"

func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == sinkArgument {
		pluginapi.Serve(file.Plugin("test"))
	}
	m.Run()
}

func TestDialsAGatewayThatListensAndChangesKeysWithIt(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(err)
	must(free.Close())
	defer startGateway(free.Addr().String(), "")()
	server := miniserver.New(miniserver.Options{})
	defer server.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()

	client, err := server.Dial(ctx, "ws://"+free.Addr().String()+"/sendspin")
	must(err)
	must(client.Rehandshake(ctx))
	must(client.SetMuted(true))
	must(client.Wait(ctx, func(s miniserver.State) bool { return s.Muted }))
}

func startPlayer(url string) (stop func()) { return startGateway("127.0.0.1:8928", url) }

// startGateway runs a gateway that plays to nowhere. It dials url or, without one, listens.
func startGateway(listen, url string) (stop func()) {
	server := ""
	if url != "" {
		server = fmt.Sprintf("server: %q,", url)
	}
	dir, err := os.MkdirTemp("", "miniserver-")
	if err != nil {
		log.Fatal(err)
	}
	config, err := gateway.ParseConfig(fmt.Appendf(nil, `{state_dir: %q, listen: %q, mdns: false, http: "off",
		zones: {kitchen: {name: Kitchen, %s outputs: [{sink: nowhere}]}},
		sinks: {nowhere: {plugin: file, settings: {path: /dev/null}}}}`, dir, listen, server))
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	started := make(chan struct{})
	options := gateway.Options{Builtins: map[string][]string{"file": {os.Args[0], sinkArgument}}, Ready: func() { close(started) }}
	var running sync.WaitGroup
	running.Go(func() {
		if err := gateway.Run(ctx, config, options); err != nil {
			log.Fatal(err)
		}
	})
	<-started
	return func() {
		cancel()
		running.Wait()
		_ = os.RemoveAll(dir)
	}
}
