package addon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"

	"github.com/google/renameio/v2"
)

// The web page offers to replace the zone for as long as it has this ID, name and sink.
const starter = `# The config of the Sendspin gateway. Its page changes this file.
# After you edit it yourself, restart the add-on. The add-on's Documentation tab has examples.

# The gateway's name, as in MQTT topics.
name: sendspin-gw

# Where Music Assistant reaches the zones.
listen: ":%d"

# The page and the API. The sidebar needs them on. Leave out 127.0.0.1 to open them to the network.
http: "127.0.0.1:%d"

# A zone is one speaker in Music Assistant.
zones:
  speaker:
    name: Home Assistant
    outputs:
      - sink: default

# With no device, pulse plays on the output chosen under the add-on's Configuration > Audio.
sinks:
  default:
    plugin: pulse
`

// The gateway's default ports. Other Sendspin players on the host use the first too.
const (
	listenPort = 8928
	httpPort   = 8930
)

// writeStarter writes the config file if there is none.
func writeStarter(path string) (isNew bool, err error) {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	text := fmt.Sprintf(starter, freePort(listenPort), freePort(httpPort))
	return true, renameio.WriteFile(path, []byte(text), 0o600)
}

// freePort returns the first port that is free, counting from preferred in steps of 10.
// If it finds none, the gateway will name the clash.
func freePort(preferred int) int {
	for port := preferred; port < preferred+200; port += 10 {
		if listener, err := net.ListenTCP("tcp", &net.TCPAddr{Port: port}); err == nil {
			_ = listener.Close()
			return port
		}
	}
	return preferred
}
