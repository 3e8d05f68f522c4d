package discovery

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"strings"

	dns "golang.org/x/net/dns/dnsmessage"
)

const (
	maxLabel = 63
	maxText  = 255
)

// claim is the names and records of one service.
type claim struct {
	Service

	// label is stable, because servers know a speaker by its instance name.
	label     string
	conflicts int
	// host is random. It can clash neither with Avahi's name for this machine nor
	// with a clone of it, so it needs no probing; and it tells our packets from others'.
	host string
	// serial changes the TXT record: browsers ignore an announcement that says nothing new.
	serial int

	links map[int]*progress
}

func newClaim(s Service, machine string) *claim {
	machine, _, _ = strings.Cut(machine, ".")
	label := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r == '_' {
			return r
		}
		return '-'
	}, strings.ToLower(s.ID+"-"+machine))
	host := "sendspin-gw-" + strings.ToLower(rand.Text()[:12]) + ".local."
	return &claim{Service: s, label: label, host: host, links: map[int]*progress{}}
}

func (s Service) check() error {
	if len("path="+s.Path) > maxText {
		return fmt.Errorf("the path of zone %.40q is too long to announce; give it a shorter ID", s.ID)
	}
	return nil
}

func (c *claim) instance() string {
	suffix := ""
	if c.conflicts > 0 {
		suffix = fmt.Sprintf("-%d", c.conflicts+1)
	}
	return c.label[:min(len(c.label), maxLabel-len(suffix))] + suffix + "." + clientType
}

func (c *claim) srv() record {
	return record{fact{question: question{c.instance(), dns.TypeSRV}, target: c.host, port: uint16(c.Port)}, hostTTL, true}
}

func (c *claim) txt() record {
	parts := []string{"path=" + c.Path, "name=" + plainName(c.Name)}
	if c.serial > 0 {
		parts = append(parts, fmt.Sprintf("seq=%d", c.serial))
	}
	return record{fact{question: question{c.instance(), dns.TypeTXT}, text: joinText(parts...)}, otherTTL, true}
}

func pointer(name, target string) record {
	return record{fact{question: question{name, dns.TypePTR}, target: target}, otherTTL, false}
}

// records returns all that is said of the service on l: nothing if it cannot be
// reached there. A link hears of its own addresses only.
func (c *claim) records(l link) []record {
	records := []record{pointer(clientType, c.instance()), c.srv(), c.txt()}
	reachable := false
	for _, p := range l.prefixes {
		if only := c.Addr.Unmap(); !only.IsValid() || only.IsUnspecified() || only == p.Addr() {
			records, reachable = append(records, record{addressFact(c.host, p.Addr()), hostTTL, true}), true
		}
	}
	if !reachable {
		return nil
	}
	return append(records, pointer(typesName, clientType))
}

func addressFact(host string, addr netip.Addr) fact {
	if addr.Is4() {
		return fact{question: question{host, dns.TypeA}, addr: addr}
	}
	return fact{question: question{host, dns.TypeAAAA}, addr: addr}
}
