package hooks

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

// maxShown is how many failures the gateway's status spells out.
const maxShown = 3

// health shows each failed hook in the gateway's status until it next succeeds.
type health struct {
	report func(error)

	mu       sync.Mutex
	failures map[hook]string
}

type hook struct {
	zone  string // empty for a fault found before the hook first ran
	event event
}

func newHealth(report func(error)) *health {
	return &health{report: report, failures: map[hook]string{}}
}

// note takes the result of a hook.
func (h *health) note(zone string, e event, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.failures, hook{"", e})
	switch {
	case err == nil:
		delete(h.failures, hook{zone, e})
	case zone == "":
		h.failures[hook{zone, e}] = fmt.Sprintf("%s %v", e.setting(), err)
	default:
		h.failures[hook{zone, e}] = fmt.Sprintf("%s for %s %v", e.setting(), zone, err)
	}
	h.publish()
}

// keepOnly forgets the failures of zones that are gone.
func (h *health) keepOnly(zones []pluginapi.Zone) {
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.failures, func(failed hook, _ string) bool {
		return failed.zone != "" && !slices.ContainsFunc(zones, func(z pluginapi.Zone) bool { return z.ID == failed.zone })
	})
	h.publish()
}

func (h *health) publish() {
	lines := slices.Sorted(maps.Values(h.failures))
	if len(lines) == 0 {
		h.report(nil)
		return
	}
	if more := len(lines) - maxShown; more > 0 {
		lines = append(lines[:maxShown], fmt.Sprintf("and %d more", more))
	}
	h.report(errors.New(strings.Join(lines, "; ")))
}
