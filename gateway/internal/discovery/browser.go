package discovery

import (
	"context"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	dns "golang.org/x/net/dns/dnsmessage"
)

const (
	// Queries grow rarer up to an hour apart (RFC 6762, section 5.2). While no server
	// is known they stay a minute apart, because some servers never announce themselves.
	firstQueryGap, searchingQueryGap, lastQueryGap = time.Second, time.Minute, time.Hour

	questionsPerPacket = 4 // so that even the longest names fit
	maxKnownAnswers    = 8
)

// Browse looks for servers until ctx ends, and then returns nil. It calls found, on
// the calling goroutine, when a server appears, changes or returns.
//
// It waits for a network if there is none, and logs and retries what fails on some
// links. It returns an error, at once, only if it can listen on no link at all.
func Browse(ctx context.Context, log *slog.Logger, found func(Server)) error {
	n := newNetwork(true)
	defer n.close()
	b := &browser{send: n.send, found: found, links: map[int]link{}}
	logged := ""
	for ctx.Err() == nil {
		next := b.tick(time.Now())
		if err := n.problem(); err == nil {
			logged = ""
		} else if n.failure() != nil && !n.listening() {
			return err
		} else if err.Error() != logged {
			logged = err.Error()
			log.Warn("servers may not be found by mDNS", "problem", err)
		}
		n.wait(ctx, b, next, nil)
	}
	return nil
}

// browser asks for servers and keeps what it hears fresh.
type browser struct {
	send  sender
	found func(Server)
	links map[int]link

	cache   cache
	servers map[string]Server // as last reported
	missing []question

	askedAt time.Time
	gap     time.Duration // from askedAt to the next query
}

func (b *browser) join(now time.Time, l link) {
	b.links[l.index] = l
	b.askedAt, b.gap = now, 20*time.Millisecond+rand.N(100*time.Millisecond)
}

func (b *browser) leave(link int) {
	delete(b.links, link)
	b.forget(func(e entry) bool { return e.link.index == link })
}

func (b *browser) forget(gone func(entry) bool) {
	before := len(b.cache)
	if b.cache = slices.DeleteFunc(b.cache, gone); len(b.cache) != before {
		b.report()
	}
}

func (b *browser) receive(now time.Time, p packet) {
	if !p.response {
		return
	}
	heard, news := false, false
	for _, addresses := range []bool{false, true} { // a host's name first, then its addresses
		for _, r := range slices.Concat(p.answers, p.extras) {
			if r.addr.IsValid() != addresses || !b.cache.wants(r) {
				continue
			}
			if p.direct && r.ttl > 0 { // such answers are cut to seconds, for askers that cannot hear goodbyes
				r.ttl = max(r.ttl, hostTTL)
			}
			heard, news = true, b.cache.add(now, b.links[p.link], r) || news
		}
	}
	if heard {
		b.report()
	}
	if news && len(b.missing) > 0 {
		b.gap = min(b.gap, firstQueryGap)
	}
}

func (b *browser) report() {
	before := b.servers
	b.servers, b.missing = b.cache.resolve()
	for _, instance := range slices.Sorted(maps.Keys(b.servers)) {
		s, old := b.servers[instance], before[instance]
		if s.Name != old.Name || !slices.Equal(s.URLs, old.URLs) {
			b.found(Server{s.Instance, s.Name, slices.Clone(s.URLs)})
		}
	}
}

// tick asks what is due, and returns when there will be more to do.
func (b *browser) tick(now time.Time) (next time.Time) {
	if len(b.links) == 0 {
		return time.Time{}
	}
	b.forget(func(e entry) bool { return !now.Before(e.expiry()) })
	if len(b.servers) == 0 {
		b.gap = min(b.gap, searchingQueryGap)
	}

	var questions []question
	if !now.Before(b.askedAt.Add(b.gap)) {
		questions = append([]question{{serverType, dns.TypePTR}}, b.missing...)
		b.askedAt, b.gap = now, min(max(2*b.gap, firstQueryGap), lastQueryGap)
	}
	next = b.askedAt.Add(b.gap)
	for i := range b.cache {
		e := &b.cache[i]
		if !now.Before(e.renewAt) { // at 80, 85, 90 and 95 % of its life
			questions, e.renewAt = append(questions, e.question), now.Add(max(e.ttl/20, time.Second))
		}
		next = earliest(next, earliest(e.renewAt, e.expiry()))
	}
	b.ask(now, questions)
	return next
}

func (b *browser) ask(now time.Time, questions []question) {
	var distinct []question
	for _, q := range questions {
		if !slices.Contains(distinct, q) {
			distinct = append(distinct, q)
		}
	}
	for some := range slices.Chunk(distinct, questionsPerPacket) {
		for index := range b.links {
			query := message{questions: some}
			for _, e := range b.cache {
				_, resolved := b.servers[e.target]
				left := e.expiry().Sub(now)
				if resolved && e.link.index == index && left > e.ttl/2 && slices.Contains(some, e.question) &&
					len(query.answers) < maxKnownAnswers {
					query.answers = append(query.answers, record{fact: e.fact, ttl: left})
				}
			}
			b.send(index, query, netip.AddrPort{})
		}
	}
}
