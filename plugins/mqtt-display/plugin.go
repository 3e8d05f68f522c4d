// Package mqttdisplay is the listener that publishes what zones play to an MQTT
// broker, takes commands from it, and announces the zones to Home Assistant.
//
// The state of the zones is rendered as the retained messages that the broker
// should hold, and a session sends those that differ from what it sent last.
// Nothing is queued, so a broker that returns simply gets the present.
//
// Three goroutines share the work, so that none waits for another's peer:
//
//   - The follower reads the gateway's updates, and owns what depends on time:
//     whether a zone is active, its position, and the rate of visuals.
//   - The publisher owns the connection, the choice of topic and the state file.
//   - The commander passes commands to the gateway, in order.
package mqttdisplay

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
	"github.com/sendspin-gw/sendspin-gw/plugins/mqtt-display/internal/broker"
)

// Plugin returns the mqtt-display listener.
func Plugin(version string) pluginapi.Plugin {
	info := pluginapi.Info{
		Name:    "mqtt-display",
		Version: version,
		Summary: "Publishes tracks, covers and colours over MQTT, with controls and Home Assistant discovery",
	}
	return pluginapi.NewListener(info, defaultSettings(), func(env pluginapi.Env, s settings) (pluginapi.Listener, error) {
		return newDisplay(env, s)
	})
}

// display is the listener. It does not change once made.
type display struct {
	env      pluginapi.Env
	settings settings
	address  broker.Address
	id       string // of the gateway, in characters fit for any topic
}

func newDisplay(env pluginapi.Env, s settings) (*display, error) {
	address, err := s.check()
	return &display{env: env, settings: s, address: address, id: digest(env.GatewayID)}, err
}

func (d *display) Wants() pluginapi.Wants {
	wants := pluginapi.Wants{Controller: true, Metadata: true, Color: true, VisualRate: d.settings.VisualRate}
	if d.settings.Cover {
		wants.Artwork = append(wants.Artwork, d.settings.image("album"))
	}
	if d.settings.ArtistImage {
		wants.Artwork = append(wants.Artwork, d.settings.image("artist"))
	}
	if d.settings.Beat {
		wants.Visuals = append(wants.Visuals, pluginapi.Beat)
	}
	if d.settings.Loudness {
		wants.Visuals = append(wants.Visuals, pluginapi.Loudness)
	}
	return wants
}

func (d *display) Listen(ctx context.Context, gateway pluginapi.Gateway) error {
	follower := newFollower(d.settings, pluginapi.Now)
	commander := newCommander(d.env.Log)
	var workers sync.WaitGroup
	workers.Go(func() { follower.run(ctx, gateway.Updates()) })
	workers.Go(func() { commander.run(ctx, gateway) })
	newPublisher(d, follower, commander, gateway.Report).run(ctx)
	workers.Wait()
	return nil
}

// dialOptions gives each purpose a client ID of its own, within the 23 letters
// and digits that every broker takes.
func (d *display) dialOptions(purpose string) broker.Options {
	s := d.settings
	return broker.Options{
		Address:  d.address,
		ClientID: "sendspin" + digest(d.env.GatewayID+"/"+d.env.ID+"/"+purpose),
		Username: s.Username, Password: s.Password, PasswordFile: s.PasswordFile, PasswordEnv: s.PasswordEnv,
		CAFile: s.CAFile, CertFile: s.CertFile, KeyFile: s.KeyFile,
	}
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:6])
}
