package store

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
)

// version is that of the file's layout. Raise it with any new field, because an
// older gateway would drop that field when it saves; and keep reading every
// earlier version, each of which has a fixture in testdata.
const version = 1

var errNewer = errors.New("written by a newer sendspin-gw")

// The file has types of its own, so that no change to ZoneState can alter it unnoticed.
type (
	stateFile struct {
		Version   int                   `json:"version"`
		GatewayID string                `json:"gateway_id"`
		WebToken  string                `json:"web_token"`
		Zones     map[string]zoneRecord `json:"zones"`
	}
	zoneRecord struct {
		PrivateKey         key             `json:"private_key"`
		PairingPSK         key             `json:"pairing_psk"`
		Volume             int             `json:"volume"`
		Muted              bool            `json:"muted"`
		DelayMS            int             `json:"delay_ms"`
		Pairings           []pairingRecord `json:"pairings,omitempty"`
		LastPlaybackServer string          `json:"last_playback_server,omitempty"`
		LastLegacyServer   string          `json:"last_legacy_server,omitempty"`
		FailedRounds       int             `json:"failed_rounds,omitempty"`
		Pinned             []string        `json:"pinned,omitempty"`
	}
	pairingRecord struct {
		ServerID   string `json:"server_id"`
		ServerName string `json:"server_name"`
		PSK        key    `json:"psk"`
		LastUsed   int64  `json:"last_used"` // Unix time, in seconds
	}
)

// key is a secret in unpadded base64url.
type key [secure.KeySize]byte

func (k *key) UnmarshalText(text []byte) error {
	raw, err := base64.RawURLEncoding.DecodeString(string(text))
	if err != nil || len(raw) != len(k) {
		return errors.New("a key is not 43 characters of base64url")
	}
	*k = key(raw)
	return nil
}

func (k key) MarshalText() ([]byte, error) { return base64.RawURLEncoding.AppendEncode(nil, k[:]), nil }

func encode(state Snapshot) []byte {
	file := stateFile{Version: version, GatewayID: state.GatewayID, WebToken: state.WebToken, Zones: map[string]zoneRecord{}}
	for id, z := range state.Zones {
		record := zoneRecord{
			PrivateKey: key(z.PrivateKey), PairingPSK: key(z.PairingPSK),
			Volume: z.Volume, Muted: z.Muted, DelayMS: z.DelayMS,
			LastPlaybackServer: z.LastPlaybackServer, LastLegacyServer: z.LastLegacyServer,
			FailedRounds: z.FailedRounds, Pinned: z.Pinned,
		}
		for _, p := range z.Pairings {
			record.Pairings = append(record.Pairings, pairingRecord{p.ServerID, p.ServerName, key(p.PSK), p.LastUsed.Unix()})
		}
		file.Zones[id] = record
	}
	text, _ := json.MarshalIndent(file, "", "  ") // nothing in it can fail to encode
	return append(text, '\n')
}

func decode(text []byte) (*Snapshot, error) {
	// The version is read alone first: a later layout may give a known name another type.
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(text, &head); err != nil {
		return nil, err
	}
	if head.Version > version {
		return nil, fmt.Errorf("%w (state version %d; this one reads up to %d)", errNewer, head.Version, version)
	}
	var file stateFile
	if err := json.Unmarshal(text, &file); err != nil {
		return nil, err
	}
	if file.Version < 1 || file.GatewayID == "" || file.WebToken == "" || file.Zones == nil {
		return nil, errors.New("it lacks its version, gateway_id, web_token or zones")
	}
	state := &Snapshot{GatewayID: file.GatewayID, WebToken: file.WebToken, Zones: map[string]ZoneState{}}
	for id, record := range file.Zones {
		z, err := record.state()
		if err != nil {
			return nil, fmt.Errorf("zone %.64q: %w", id, err)
		}
		state.Zones[id] = z
	}
	return state, nil
}

func (r zoneRecord) state() (ZoneState, error) {
	const maxVolume, maxDelayMS = 100, 5000
	if r.PrivateKey == (key{}) || r.PairingPSK == (key{}) {
		return ZoneState{}, errors.New("a key is missing")
	}
	if r.Volume < 0 || r.Volume > maxVolume || r.DelayMS < 0 || r.DelayMS > maxDelayMS || r.FailedRounds < 0 {
		return ZoneState{}, errors.New("volume, delay_ms or failed_rounds is out of range")
	}
	z := ZoneState{
		PrivateKey: secure.PrivateKey(r.PrivateKey), PairingPSK: secure.PSK(r.PairingPSK),
		Volume: r.Volume, Muted: r.Muted, DelayMS: r.DelayMS,
		LastPlaybackServer: r.LastPlaybackServer, LastLegacyServer: r.LastLegacyServer,
		FailedRounds: r.FailedRounds, Pinned: r.Pinned,
	}
	for _, p := range r.Pairings {
		if p.ServerID == "" || p.PSK == (key{}) {
			return ZoneState{}, errors.New("a pairing lacks its server_id or key")
		}
		z.Pairings = append(z.Pairings, Pairing{p.ServerID, p.ServerName, secure.PSK(p.PSK), time.Unix(p.LastUsed, 0).UTC()})
	}
	return z, nil
}
