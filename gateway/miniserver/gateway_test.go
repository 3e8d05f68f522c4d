package miniserver_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"sync"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/gateway"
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

// startPlayer runs a gateway that dials url and plays to nowhere.
func startPlayer(url string) (stop func()) {
	dir, err := os.MkdirTemp("", "miniserver-")
	if err != nil {
		log.Fatal(err)
	}
	config, err := gateway.ParseConfig(fmt.Appendf(nil, `{state_dir: %q, mdns: false, http: "off",
		zones: {kitchen: {name: Kitchen, server: %q, outputs: [{sink: nowhere}]}},
		sinks: {nowhere: {plugin: file, settings: {path: /dev/null}}}}`, dir, url))
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := gateway.Run(ctx, config, gateway.Options{Builtins: map[string][]string{"file": {os.Args[0], sinkArgument}}}); err != nil {
			log.Fatal(err)
		}
	})
	return func() {
		cancel()
		running.Wait()
		_ = os.RemoveAll(dir)
	}
}
