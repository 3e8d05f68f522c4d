package mqttdisplay

import (
	"cmp"
	"maps"
	"strings"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// object is a JSON object.
type object = map[string]any

// discoveryFacts announces the gateway and then its zones, which hang under it.
func (d *display) discoveryFacts(place footprint, views []view) []fact {
	var facts []fact
	if place.Discovery {
		facts = append(facts, fact{topic: place.configTopic("device", ""), payload: d.gatewayConfig(place)})
	}
	for _, v := range views {
		if place.Discovery {
			facts = append(facts, fact{topic: place.configTopic("device", v.ID), payload: d.zoneConfig(place, v.Zone)})
		}
		if place.MediaPlayer {
			facts = append(facts, fact{topic: place.configTopic("media_player", v.ID), payload: mediaPlayerConfig(d.settings, place.Topic, v.Zone)})
		}
	}
	return facts
}

func (d *display) gatewayConfig(place footprint) []byte {
	name := cmp.Or(plain(d.env.GatewayName), "gateway")
	status := entity{"binary_sensor", "online", true, object{
		"name": "Online", "state_topic": place.Topic + statusTopic, "payload_on": online, "payload_off": offline,
		"device_class": "connectivity", "entity_category": "diagnostic",
	}}
	return encode(object{
		"origin":     d.origin(),
		"device":     d.device(place.deviceID(""), "Sendspin "+name, "Gateway"),
		"components": components(place.deviceID(""), "sendspin_"+name, []entity{status}),
	})
}

func (d *display) zoneConfig(place footprint, zone pluginapi.Zone) []byte {
	base := place.Topic + "/" + zone.ID
	entities := zoneEntities(d.settings, base, zone.Player.Present)
	for _, e := range entities {
		// An entity's own conditions come on top of the gateway being there.
		conditions, _ := e.config["availability"].([]object)
		e.config["availability"] = append([]object{{"topic": place.Topic + statusTopic}}, conditions...)
		e.config["availability_mode"] = "all"
	}
	device := d.device(place.deviceID(zone.ID), zoneName(zone), "Zone")
	device["via_device"] = place.deviceID("")
	return encode(object{
		"origin":     d.origin(),
		"device":     device,
		"components": components(place.deviceID(zone.ID), zone.ID, entities),
	})
}

func (d *display) origin() object { return object{"name": "sendspin-gw", "sw_version": d.version()} }

func (d *display) device(id, name, model string) object {
	return object{"identifiers": []string{id}, "name": name, "manufacturer": "sendspin-gw", "model": model, "sw_version": d.version()}
}

func (d *display) version() string { return cmp.Or(d.env.GatewayVersion, "unknown") }

// components renders entities. One that is not wanted is listed with its
// platform alone, which has Home Assistant remove it if it was there before.
func components(deviceID, entityPrefix string, entities []entity) object {
	all := object{}
	for _, e := range entities {
		config := object{"platform": e.platform}
		if e.wanted {
			maps.Copy(config, e.config)
			config["unique_id"] = deviceID + ":" + e.key
			config["default_entity_id"] = e.platform + "." + slug(entityPrefix+"_"+e.key)
		}
		all[e.platform+"_"+e.key] = config
	}
	return all
}

func zoneName(zone pluginapi.Zone) string {
	return cmp.Or(strings.TrimSpace(plain(zone.Name)), zone.ID)
}

// slug makes text fit for an entity ID: words of a-z and 0-9, joined by "_".
func slug(text string) string {
	separates := func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') }
	return strings.Join(strings.FieldsFunc(strings.ToLower(text), separates), "_")
}
