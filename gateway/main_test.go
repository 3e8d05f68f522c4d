package gateway_test

import (
	"os"
	"testing"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/file"
)

// TestMain lets the test's own executable be the examples' built-in plugin.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "serve-file" {
		pluginapi.Serve(file.Plugin("test"))
	}
	m.Run()
}
