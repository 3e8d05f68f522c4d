package discovery

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	dns "golang.org/x/net/dns/dnsmessage"
)

// The pace of RFC 6762, sections 6 and 8.
const (
	probes        = 3
	probeGap      = 250 * time.Millisecond
	announcements = 3
	multicastGap  = time.Second // the least between two responses, and the first between announcements
	yieldFor      = time.Second // to another host that probes for the same name

	quickConflicts = 15
	conflictPause  = 5 * time.Second
)

// progress is how far a claim has come on one link.
type progress struct {
	step     int       // how many probes and then announcements were sent
	stepAt   time.Time // zero when all were
	answerAt time.Time // zero unless a question is waiting
	sentAt   time.Time
	said     []record // what neighbours may have cached
}

func (p *progress) established() bool { return p.step > probes }

func (p *progress) probeFrom(at time.Time) { p.step, p.stepAt, p.answerAt = 0, at, time.Time{} }

// responder claims a name for each service on each link, announces it and answers for it.
type responder struct {
	machine string // its host name, which goes into instance names
	send    sender
	links   map[int]link
	claims  map[string]*claim // by ID
	refused error
}

func newResponder(machine string, send sender) *responder {
	return &responder{machine: machine, send: send, links: map[int]link{}, claims: map[string]*claim{}}
}

// set makes services the ones on offer. It leaves alone those that are unchanged.
func (r *responder) set(now time.Time, services []Service) {
	before := r.claims
	r.claims, r.refused = map[string]*claim{}, nil
	for _, s := range services {
		if err := s.check(); err != nil {
			r.refused = err
			continue
		}
		c := before[s.ID]
		delete(before, s.ID)
		if c == nil {
			c = newClaim(s, r.machine)
			for index := range r.links {
				c.links[index] = &progress{stepAt: now.Add(rand.N(probeGap))}
			}
		} else if c.Service != s {
			c.Service = s
			c.announceAgain(now)
		}
		r.claims[s.ID] = c
	}
	for _, c := range before {
		for index, p := range c.links {
			r.withdraw(index, p, nil)
		}
	}
}

// nudge makes browsers report a service again.
func (r *responder) nudge(now time.Time, id string) {
	if c := r.claims[id]; c != nil {
		c.serial++
		c.announceAgain(now)
	}
}

func (c *claim) announceAgain(now time.Time) {
	for _, p := range c.links {
		if p.established() {
			p.step, p.stepAt = probes+1, later(now, p.sentAt.Add(multicastGap))
		}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (r *responder) join(now time.Time, l link) {
	r.links[l.index] = l
	for _, c := range r.claims {
		if c.links[l.index] == nil {
			c.links[l.index] = &progress{}
		}
		c.links[l.index].probeFrom(now.Add(rand.N(probeGap)))
	}
}

func (r *responder) leave(link int) {
	delete(r.links, link)
	for _, c := range r.claims {
		delete(c.links, link)
	}
}

// tick sends what is due, and returns when there will be more.
func (r *responder) tick(now time.Time) (next time.Time) {
	due := func(at time.Time) bool { return !at.IsZero() && !now.Before(at) }
	for _, c := range r.claims {
		for index, p := range c.links {
			if due(p.stepAt) {
				r.advance(now, c, index)
			}
			if due(p.answerAt) {
				r.announce(now, c, index)
			}
			next = earliest(next, earliest(p.stepAt, p.answerAt))
		}
	}
	return next
}

func (r *responder) advance(now time.Time, c *claim, link int) {
	p := c.links[link]
	p.step++
	if !p.established() {
		if c.records(r.links[link]) != nil {
			proposals := []record{{fact: c.txt().fact, ttl: otherTTL}, {fact: c.srv().fact, ttl: hostTTL}}
			r.send(link, message{questions: []question{{c.instance(), dns.TypeALL}}, proposals: proposals}, netip.AddrPort{})
		}
		p.stepAt = now.Add(probeGap)
		return
	}
	r.announce(now, c, link)
	p.stepAt = time.Time{}
	if sent := p.step - probes; sent < announcements {
		p.stepAt = now.Add(multicastGap << (sent - 1))
	}
}

// announce sends all of a service's records. They fit one small packet, so this
// is also the answer to any question about it.
func (r *responder) announce(now time.Time, c *claim, link int) {
	p, records := c.links[link], c.records(r.links[link])
	if records != nil {
		r.send(link, message{response: true, answers: records}, netip.AddrPort{})
	}
	r.withdraw(link, p, records)
	p.sentAt, p.answerAt = now, time.Time{}
}

// withdraw says goodbye for what was said on a link and is not among kept.
func (r *responder) withdraw(link int, p *progress, kept []record) {
	var goodbyes []record
	for _, old := range p.said {
		// A new SRV or TXT record flushes the old; and other speakers share the type's record.
		replaced := kept != nil && (old.kind == dns.TypeSRV || old.kind == dns.TypeTXT)
		if !replaced && old.name != typesName && !slices.Contains(kept, old) {
			goodbyes = append(goodbyes, record{fact: old.fact})
		}
	}
	if goodbyes != nil {
		r.send(link, message{response: true, answers: goodbyes}, netip.AddrPort{})
	}
	p.said = kept
}

func (r *responder) receive(now time.Time, in packet) {
	for _, c := range r.claims {
		switch p := c.links[in.link]; {
		case in.response:
			if c.rival(slices.Concat(in.answers, in.extras)) != nil {
				c.conflict(now, p)
			}
		case p.established():
			r.answer(now, c, in)
		case c.losesTo(in.proposals):
			p.probeFrom(now.Add(yieldFor))
		}
	}
}

// rival returns another host's SRV record for the claim's name, if there is one.
func (c *claim) rival(records []record) *record {
	ours := c.srv()
	for i, r := range records {
		if r.question == ours.question && r.target != ours.target && r.ttl > 0 {
			return &records[i]
		}
	}
	return nil
}

// conflict follows section 9: a name in use is probed again, and one being probed is given up.
func (c *claim) conflict(now time.Time, on *progress) {
	if on.established() {
		on.probeFrom(now.Add(rand.N(probeGap)))
		return
	}
	if on.step == 0 { // the rival has not yet been asked, and may be about to yield
		return
	}
	c.conflicts++
	if c.conflicts > quickConflicts {
		now = now.Add(conflictPause)
	}
	for _, p := range c.links {
		p.said = nil // a goodbye for the name would remove the winner
		p.probeFrom(now.Add(rand.N(probeGap)))
	}
}

// losesTo breaks the tie between two hosts that probe at once (section 8.2).
func (c *claim) losesTo(proposals []record) bool {
	rival := c.rival(proposals)
	if rival == nil {
		return false
	}
	ours, theirText := c.txt(), ""
	for _, r := range proposals {
		if r.question == ours.question {
			theirText = r.text
		}
	}
	return cmp.Or(cmp.Compare(ours.text, theirText), cmp.Compare(c.Port, int(rival.port)), cmp.Compare(c.host, rival.target)) < 0
}

// answer uses multicast even where unicast would do: of several programs that share
// the port on the asker's machine, unicast reaches only one.
func (r *responder) answer(now time.Time, c *claim, in packet) {
	reply := message{id: in.id, response: true}
	shared := false
	for _, ours := range c.records(r.links[in.link]) {
		asked := slices.IndexFunc(in.questions, func(q question) bool { return q.matches(ours.fact) })
		known := slices.ContainsFunc(in.answers, func(k record) bool { return k.fact == ours.fact && k.ttl >= ours.ttl/2 })
		brief := record{fact: ours.fact, ttl: directTTL}
		switch {
		case asked >= 0 && !known:
			reply.answers, shared = append(reply.answers, brief), shared || !ours.flush
			if !slices.Contains(reply.questions, in.questions[asked]) {
				reply.questions = append(reply.questions, in.questions[asked])
			}
		case ours.name != typesName:
			reply.extras = append(reply.extras, brief)
		}
	}

	switch p := c.links[in.link]; {
	case reply.answers == nil:
	case in.from.Port() != mdnsPort: // a one-shot query, which hears no multicast (section 6.7)
		r.send(in.link, reply, in.from)
	case len(in.proposals) > 0: // a probe, which waits for no more than its gap
		p.answerAt = earliest(p.answerAt, later(now, p.sentAt.Add(probeGap)))
	default:
		if shared { // so that not every speaker answers at once
			now = now.Add(20*time.Millisecond + rand.N(100*time.Millisecond))
		}
		p.answerAt = earliest(p.answerAt, later(now, p.sentAt.Add(multicastGap)))
	}
}

// problem returns why some service is announced nowhere although there are links.
func (r *responder) problem() error {
	links := slices.Collect(maps.Values(r.links))
	for _, id := range slices.Sorted(maps.Keys(r.claims)) {
		c := r.claims[id]
		if len(links) > 0 && !slices.ContainsFunc(links, func(l link) bool { return c.records(l) != nil }) {
			return fmt.Errorf("zones listen on %s, which no network interface with multicast has; "+
				"change listen, or set mdns to false", c.Addr)
		}
	}
	return r.refused
}
