package hub

import (
	"context"
	"fmt"
	"log/slog"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/config"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

func TestStoppingDuringTheStartIsNoFailure(t *testing.T) {
	text := fmt.Appendf(nil, "state_dir: %q\nzones: {hall: {outputs: [{sink: dac}]}}\nsinks: {dac: {plugin: mute}}", t.TempDir())
	cfg, err := config.Parse("", text, nil)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err = Run(ctx, cfg, Options{
		Builtins: map[string][]string{"mute": {"sleep", "60"}}, Log: slog.New(slog.DiscardHandler), Clock: pluginapi.Now,
		Ready: func() { t.Error("it says that it is ready") },
	})
	if err != nil {
		t.Error(err)
	}
}
