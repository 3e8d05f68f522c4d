package zone

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/connection"
	"github.com/sendspin-gw/sendspin-gw/gateway/internal/store"
)

// The client speaks first, and cannot know a server's dialect beforehand. So it
// tries 1.0, and marks an endpoint that seems old for the next connection. Anyone
// can fake that, which is why a zone with anything to protect never falls back.
const (
	// oldFor is how long a mark lasts, so that an upgraded server is noticed.
	oldFor = 10 * time.Minute
	// maxEndpoints bounds the marks, and the pins.
	maxEndpoints = 64
)

// legacyBar returns why the zone may not speak the legacy dialect, if it may not.
func (z *Zone) legacyBar() string {
	switch {
	case z.profile.Protocol == string(connection.Encrypted):
		return `this zone has "protocol: encrypted"`
	case !z.profile.UnpairedAccess:
		return `this zone has "unpaired_access: false"`
	case len(z.opts.Store.State().Pairings) > 0:
		return fmt.Sprintf(`this zone is paired ("sendspin-gw pair forget %s" undoes that)`, z.opts.ID)
	}
	return ""
}

func (z *Zone) onlyLegacy() bool { return z.profile.Protocol == string(connection.Legacy) }

func (z *Zone) allows(dialect connection.Dialect) bool {
	if dialect == connection.Legacy {
		return z.legacyBar() == ""
	}
	return !z.onlyLegacy()
}

func (z *Zone) dialectFor(endpoint string) (connection.Dialect, error) {
	bar := z.legacyBar()
	switch {
	case z.onlyLegacy() && bar != "":
		return "", fmt.Errorf(`"protocol: legacy" is not encrypted, and %s`, bar)
	case z.onlyLegacy() || bar == "" && z.opts.Clock() < z.old[endpoint]:
		return connection.Legacy, nil
	}
	return connection.Encrypted, nil
}

// foundOld takes a server that seems older than 1.0.
func (z *Zone) foundOld(s *session) {
	bar := z.legacyBar()
	if bar == "" && slices.Contains(z.opts.Store.State().Pinned, s.endpoint) {
		bar = fmt.Sprintf(`it has spoken 1.0 before ("sendspin-gw pair forget %s" forgets that)`, z.opts.ID)
	}
	if bar != "" {
		z.fail(fmt.Sprintf("%v does not answer in Sendspin 1.0 and may be too old: update it; the unencrypted protocol is not tried, because %s", s, bar))
		return
	}
	now := z.opts.Clock()
	maps.DeleteFunc(z.old, func(_ string, until clock.Local) bool { return until <= now })
	if len(z.old) >= maxEndpoints {
		clear(z.old) // a real server earns its mark again
	}
	z.old[s.endpoint] = now.Add(oldFor)
	z.opts.Log.Debug("trying the legacy protocol next", "endpoint", s.endpoint)
	if z.profile.Server == "" {
		z.invite()
	} else {
		z.dialer.hurry = true // but the back-off stays, in case that fails too
	}
}

// legacyRefused takes a legacy hello that got no proper answer.
func (z *Zone) legacyRefused(s *session, err error) {
	delete(z.old, s.endpoint)
	if z.onlyLegacy() {
		z.fail(fmt.Sprintf(`%v does not take the legacy protocol (%v): use "protocol: auto"`, s, err))
		return
	}
	if errors.Is(err, connection.ErrRefused) { // so the mark was something else's doing
		z.pin(s.endpoint)
		z.invite()
		return
	}
	z.fail(fmt.Sprintf("%v takes neither Sendspin 1.0 nor the legacy protocol (%v): update it, or let it allow legacy clients", s, err))
}

// pin remembers that an endpoint speaks 1.0.
func (z *Zone) pin(endpoint string) {
	delete(z.old, endpoint)
	z.opts.Store.Update(func(saved *store.ZoneState) {
		if !slices.Contains(saved.Pinned, endpoint) {
			saved.Pinned = append(saved.Pinned[max(0, len(saved.Pinned)-maxEndpoints+1):], endpoint)
		}
	})
}
