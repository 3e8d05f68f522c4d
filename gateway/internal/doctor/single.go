package doctor

import (
	"context"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginconfig"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/pluginkind"
	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// Plugin has one plugin make its checks. The error is that of [pluginconfig.Launcher.Start].
func Plugin(ctx context.Context, launcher *pluginconfig.Launcher, key pluginkind.Key) ([]pluginapi.Finding, error) {
	process, err := launcher.Start(ctx, key)
	if err != nil {
		return nil, err
	}
	defer process.Stop()
	found := diagnose(ctx, key.String(), process.Client)
	for i := range found { // there is no other plugin to tell it from
		found[i].Subject = strings.TrimPrefix(found[i].Subject, key.String()+", ")
	}
	return found, nil
}
