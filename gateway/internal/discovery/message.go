package discovery

import (
	"errors"
	"net/netip"
	"time"

	dns "golang.org/x/net/dns/dnsmessage"
)

const (
	maxPacket = 9000 // RFC 6762, section 17
	// classFlag is the top bit of a class. In a record it means "flush your cache";
	// in a question, "unicast will do", which is ignored: see responder.answer.
	classFlag = 1 << 15
)

// question asks for the records of one name and type.
type question struct {
	name string // in lower case, with a final dot
	kind dns.Type
}

// fact is what a record says. Facts are comparable.
type fact struct {
	question

	target string     // PTR and SRV; in lower case
	port   uint16     // SRV
	text   string     // TXT: each string after its length, as on the wire
	addr   netip.Addr // A and AAAA
}

type record struct {
	fact

	ttl   time.Duration // 0 says goodbye
	flush bool          // replaces other records of its name and type
}

type message struct {
	id        uint16
	response  bool
	questions []question
	answers   []record // in a query, those that the asker knows
	proposals []record // the authority section: what a probe wants to claim
	extras    []record
}

func (q question) matches(f fact) bool {
	return q.name == f.name && (q.kind == f.kind || q.kind == dns.TypeALL)
}

// joinText encodes TXT strings, each of which must be shorter than 256 bytes.
func joinText(parts ...string) string {
	var text []byte
	for _, part := range parts {
		text = append(append(text, byte(len(part))), part...)
	}
	return string(text)
}

func splitText(text string) (parts []string) {
	for text != "" {
		end := 1 + int(text[0])
		parts, text = append(parts, text[1:end]), text[end:]
	}
	return parts
}

// fold lowers ASCII only, as DNS does.
func fold(name dns.Name) string {
	folded := name.Data[:name.Length]
	for i, c := range folded {
		if 'A' <= c && c <= 'Z' {
			folded[i] = c + 'a' - 'A'
		}
	}
	return string(folded)
}

// parse reads a packet. Entries that are of no use here or cannot be read, such as
// names with a dot inside a label, are left out and do not spoil the others.
func parse(packet []byte) (message, error) {
	var p dns.Parser
	header, err := p.Start(packet)
	if err != nil {
		return message{}, err
	}
	if header.OpCode != 0 || header.RCode != dns.RCodeSuccess {
		return message{}, errors.New("not a multicast DNS query or response")
	}
	m := message{id: header.ID, response: header.Response, questions: parseQuestions(&p)}
	m.answers = parseSection(&p, p.AnswerHeader, p.SkipAnswer)
	m.proposals = parseSection(&p, p.AuthorityHeader, p.SkipAuthority)
	m.extras = parseSection(&p, p.AdditionalHeader, p.SkipAdditional)
	return m, nil
}

func parseQuestions(p *dns.Parser) (questions []question) {
	for {
		if q, err := p.Question(); err == nil {
			questions = append(questions, question{fold(q.Name), q.Type})
		} else if p.SkipQuestion() != nil {
			return questions
		}
	}
}

func parseSection(p *dns.Parser, next func() (dns.ResourceHeader, error), skip func() error) (records []record) {
	for {
		if header, err := next(); err == nil && header.Class&^classFlag == dns.ClassINET {
			if f, ok := parseFact(p, header); ok {
				records = append(records, record{f, time.Duration(header.TTL) * time.Second, header.Class&classFlag != 0})
				continue
			}
		}
		if skip() != nil { // at the section's end, or where the packet is cut
			return records
		}
	}
}

// parseFact leaves p at the same record unless it succeeds.
func parseFact(p *dns.Parser, header dns.ResourceHeader) (fact, bool) {
	f := fact{question: question{fold(header.Name), header.Type}}
	switch header.Type {
	case dns.TypePTR:
		body, err := p.PTRResource()
		f.target = fold(body.PTR)
		return f, err == nil
	case dns.TypeSRV:
		body, err := p.SRVResource()
		f.target, f.port = fold(body.Target), body.Port
		return f, err == nil
	case dns.TypeTXT:
		body, err := p.TXTResource()
		f.text = joinText(body.TXT...)
		return f, err == nil
	case dns.TypeA:
		body, err := p.AResource()
		f.addr = netip.AddrFrom4(body.A)
		return f, err == nil
	case dns.TypeAAAA:
		body, err := p.AAAAResource()
		f.addr = netip.AddrFrom16(body.AAAA)
		return f, err == nil
	default:
		return f, false
	}
}

func (m message) pack() ([]byte, error) {
	out := dns.Message{
		Header:      dns.Header{ID: m.id, Response: m.response, Authoritative: m.response},
		Answers:     resources(m.answers),
		Authorities: resources(m.proposals),
		Additionals: resources(m.extras),
	}
	for _, q := range m.questions {
		out.Questions = append(out.Questions, dns.Question{Name: wireName(q.name), Type: q.kind, Class: dns.ClassINET})
	}
	return out.Pack()
}

// wireName turns a name that is too long into an empty one, which fails to pack.
func wireName(name string) dns.Name {
	n, _ := dns.NewName(name)
	return n
}

func resources(records []record) (out []dns.Resource) {
	for _, r := range records {
		header := dns.ResourceHeader{Name: wireName(r.name), Class: dns.ClassINET, TTL: uint32(r.ttl / time.Second)}
		if r.flush {
			header.Class |= classFlag
		}
		var body dns.ResourceBody
		switch r.kind {
		case dns.TypePTR:
			body = &dns.PTRResource{PTR: wireName(r.target)}
		case dns.TypeSRV:
			body = &dns.SRVResource{Target: wireName(r.target), Port: r.port}
		case dns.TypeTXT:
			body = &dns.TXTResource{TXT: splitText(r.text)}
		case dns.TypeA:
			body = &dns.AResource{A: r.addr.As4()}
		default:
			body = &dns.AAAAResource{AAAA: r.addr.As16()}
		}
		out = append(out, dns.Resource{Header: header, Body: body})
	}
	return out
}
