package mqttdisplay

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/google/renameio/v2"
)

const (
	footprintVersion = 1
	footprintFile    = "published.json"

	// maxZones and maxIDBytes bound what a footprint from the broker can have us clear.
	maxZones   = 1024
	maxIDBytes = 256
)

// footprint says who published under a topic, and enough to name every retained
// message that they left. One copy is the retained message of the owner topic,
// for other gateways to see. Another is the state file, which still knows after
// the topic has changed or the broker has lost its memory.
type footprint struct {
	Version         int      `json:"version"`
	Gateway         string   `json:"gateway"`
	Listener        string   `json:"listener"`
	Topic           string   `json:"topic"`
	Zones           []string `json:"zones"`
	DiscoveryPrefix string   `json:"discovery_prefix"`
	Discovery       bool     `json:"discovery"`
	MediaPlayer     bool     `json:"media_player"`
}

func (d *display) footprint(topic string, views []view) footprint {
	place := footprint{
		Version: footprintVersion, Gateway: d.id, Listener: d.env.ID, Topic: topic, Zones: []string{},
		DiscoveryPrefix: d.settings.DiscoveryPrefix, Discovery: d.settings.Discovery, MediaPlayer: d.settings.MediaPlayer,
	}
	for _, v := range views {
		place.Zones = append(place.Zones, v.ID)
	}
	return place
}

// owns reports whether a footprint is this very listener's.
func (d *display) owns(f footprint) bool { return f.Gateway == d.id && f.Listener == d.env.ID }

// parseFootprint takes later versions too, which may only add fields.
func parseFootprint(text []byte) (footprint, error) {
	var f footprint
	if err := json.Unmarshal(text, &f); err != nil {
		return footprint{}, err
	}
	if f.Version < 1 || invalidID(f.Gateway) || !validTopic(f.Topic) || !validTopic(f.DiscoveryPrefix) ||
		len(f.Zones) > maxZones || slices.ContainsFunc(f.Zones, invalidID) {
		return footprint{}, errors.New("it does not describe a gateway's topics")
	}
	return f, nil
}

func invalidID(id string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	return id == "" || len(id) > maxIDBytes || strings.Trim(id, allowed) != ""
}

// deviceID names a zone, or with no zone the gateway, among all gateways.
func (f footprint) deviceID(zone string) string {
	return "sendspin_" + f.Gateway + only(zone != "", "_"+zone)
}

func (f footprint) configTopic(component, zone string) string {
	return f.DiscoveryPrefix + "/" + component + "/" + f.deviceID(zone) + "/config"
}

// topics lists every retained topic in the order to clear them: entities before
// the state that they show.
func (f footprint) topics() []string {
	if f.Topic == "" {
		return nil
	}
	var configs, states []string
	for _, zone := range f.Zones {
		if f.Discovery {
			configs = append(configs, f.configTopic("device", zone))
		}
		if f.MediaPlayer {
			configs = append(configs, f.configTopic("media_player", zone))
		}
		for _, state := range zoneFacts(settings{}, f.Topic+"/"+zone, view{}, moment{}) {
			states = append(states, state.topic)
		}
	}
	if f.Discovery {
		configs = append(configs, f.configTopic("device", ""))
	}
	return slices.Concat(configs, states, []string{f.Topic + statusTopic, f.Topic + ownerTopic})
}

// loadFootprint returns the zero footprint if none was saved.
func loadFootprint(dir string) (footprint, error) {
	path := filepath.Join(dir, footprintFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return footprint{}, nil
	} else if err != nil {
		return footprint{}, err
	}
	f, err := parseFootprint(text)
	if err != nil {
		return footprint{}, fmt.Errorf("read %s: %w", path, err)
	}
	return f, nil
}

func (f footprint) save(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return renameio.WriteFile(filepath.Join(dir, footprintFile), append(encode(f), '\n'), 0o600)
}
