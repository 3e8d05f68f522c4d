package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"

	"github.com/sendspin-gw/sendspin-gw/gateway"
	"github.com/sendspin-gw/sendspin-gw/gateway/miniserver"
)

// A program runs a gateway, and steers it as "sendspin-gw ctl" would.
func Example() {
	server := miniserver.New(miniserver.Options{}) // in the place of Music Assistant
	defer server.Close()
	web := httptest.NewServer(server)
	defer web.Close()

	stateDir, err := os.MkdirTemp("", "gateway-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(stateDir)
	config, err := gateway.ParseConfig(fmt.Appendf(nil, `
state_dir: %q
mdns: false
http: "off"
zones:
  kitchen: {server: "ws://%s/sendspin", outputs: [nowhere]}
sinks:
  nowhere: {plugin: file, settings: {path: /dev/null}}
`, stateDir, web.Listener.Addr()))
	if err != nil {
		panic(err)
	}

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	ready, ended := make(chan struct{}), make(chan error)
	go func() {
		ended <- gateway.Run(ctx, config, gateway.Options{
			// This program again, which then calls pluginapi.Serve(file.Plugin(version)).
			Builtins: map[string][]string{"file": {os.Args[0], "serve-file"}},
			Ready:    func() { close(ready) },
		})
	}()
	select {
	case <-ready:
	case err := <-ended:
		panic(err)
	}

	client := gateway.NewClient(config)
	if err := client.Command(ctx, "kitchen", "volume", "40"); err != nil {
		panic(err)
	}
	status, err := client.Status(ctx)
	if err != nil {
		panic(err)
	}
	fmt.Println("volume:", status.Zones["kitchen"].Volume)
	fmt.Println(client.Command(ctx, "kitchn", "play", ""))

	stop()
	fmt.Println("ended with:", <-ended)
	_, err = client.Status(context.Background())
	fmt.Println("stopped:", errors.Is(err, gateway.ErrNotRunning))
	// Output:
	// volume: 40
	// unknown zone "kitchn": did you mean "kitchen"?
	// ended with: <nil>
	// stopped: true
}

func ExampleParseConfig_mistakes() {
	_, err := gateway.ParseConfig([]byte(`zones:
  kitchen:
    max_volum: 80
    outputs: [dca]
sinks:
  dac: {plugin: alsa}
`))
	fmt.Println(errors.Is(err, gateway.ErrInvalidConfig))
	fmt.Println(err)
	// Output:
	// true
	// line 3: zones.kitchen: unknown key "max_volum": did you mean "max_volume"?
	// line 4: zones.kitchen.outputs[0]: unknown sink "dca": did you mean "dac"?
}
