package store

import (
	"reflect"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/secure"
)

const firstVolume = 25

// ZoneState is what is remembered of one zone.
type ZoneState struct {
	PrivateKey secure.PrivateKey
	PairingPSK secure.PSK

	Volume  int // 0 to 100
	Muted   bool
	DelayMS int // the output delay

	Pairings           []Pairing
	LastPlaybackServer string   // a server_id
	LastLegacyServer   string   // the same in the legacy dialect, where it is a bare claim
	FailedRounds       int      // of pairing by code, since the last success or unlock
	Pinned             []string // endpoints that have spoken 1.0, and get no legacy hello
}

// Pairing is a server that has a long-term key for a zone.
type Pairing struct {
	ServerID   string
	ServerName string
	PSK        secure.PSK
	LastUsed   time.Time
}

// Keyring returns the PSKs with which the zone can answer a handshake.
func (z ZoneState) Keyring() secure.Keyring {
	ring := secure.Keyring{Pairing: z.PairingPSK, LongTerm: make(map[string]secure.PSK, len(z.Pairings))}
	for _, p := range z.Pairings {
		ring.LongTerm[p.ServerID] = p.PSK
	}
	return ring
}

// PairingToken returns the secret with which a server can pair with the zone.
func (z ZoneState) PairingToken() string { return secure.Token(z.PrivateKey.Public(), z.PairingPSK) }

func (z ZoneState) clone() ZoneState {
	z.Pairings, z.Pinned = slices.Clone(z.Pairings), slices.Clone(z.Pinned)
	return z
}

// Zone is one zone's part of a store.
type Zone struct {
	store *Store
	id    string
}

// Zone returns the state of the zone with this ID. A new zone's keys are on disk
// when it returns, unless there is a [Store.Problem].
func (s *Store) Zone(id string) *Zone {
	s.saving.Lock()
	defer s.saving.Unlock()

	s.mu.Lock()
	_, known := s.state.Zones[id]
	if !known {
		s.state.Zones[id] = ZoneState{PrivateKey: secure.NewPrivateKey(), PairingPSK: secure.NewPSK(), Volume: firstVolume}
		s.dirty = true
	}
	s.mu.Unlock()

	if !known {
		_ = s.saveLocked() // a failure shows as the Problem
	}
	return &Zone{store: s, id: id}
}

// State returns a copy of the state.
func (z *Zone) State() ZoneState {
	z.store.mu.Lock()
	defer z.store.mu.Unlock()
	return z.store.state.Zones[z.id].clone()
}

// Update changes the state, which is saved within a second. The function runs
// under the store's lock, and must not call the store.
func (z *Zone) Update(change func(*ZoneState)) {
	s := z.store
	s.mu.Lock()
	defer s.mu.Unlock()
	state := s.state.Zones[z.id].clone()
	change(&state)
	if !reflect.DeepEqual(state, s.state.Zones[z.id]) {
		s.state.Zones[z.id] = state.clone()
		s.saveAfter(saveDelay)
	}
}

// Commit is Update, but returns only when the change is on disk. After an error
// the change still holds, and is saved when the folder allows.
func (z *Zone) Commit(change func(*ZoneState)) error {
	z.Update(change)
	return z.store.save()
}
