package config

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/redact"
)

type kind int

const (
	nullKind kind = iota // also what could not be read, and has been reported
	scalarKind
	listKind
	mapKind
)

// node is a value in the file. Scalars keep their spelling: the key that they
// belong to decides what they mean.
type node struct {
	kind     kind
	key      string // in its mapping
	path     string // as mistakes show it
	line     int    // of its key, if it has one
	text     string
	children []*node
	origin   origin

	valueLine int  // where the value starts, which may be below its key
	quoted    bool // a scalar in quotes, or a block of text
	comment   rune // the character after a "#" that follows the value on its line, or 0
}

// origin says where a value was looked up. It is zero for one that stands in the file.
type origin struct {
	tag  string // secretTag or envTag
	name string
}

// lookedUp is whether the value came from a tag, and so must not be shown.
func (n *node) lookedUp() bool { return n.origin.tag != "" }

// shown returns a scalar as a message may show it.
func (n *node) shown() string {
	if n.lookedUp() {
		return redact.Mask
	}
	return redact.Quote(strings.TrimSpace(n.text))
}

// child returns the value of a key, or nil if n is nil or lacks the key.
func (n *node) child(key string) *node {
	if n == nil || n.kind != mapKind {
		return nil
	}
	if i := slices.IndexFunc(n.children, func(c *node) bool { return c.key == key }); i >= 0 {
		return n.children[i]
	}
	return nil
}

// given is whether there is a value. A key without one counts as left out.
func (n *node) given() bool { return n != nil && n.kind != nullKind }

// builder expands aliases and merges, within the limits.
type builder struct {
	*reader
	lines    [][]rune
	nodes    int
	bytes    int
	overflow *mistake
}

func (r *reader) buildTree(document *yaml.Node, text string) (*node, *mistake) {
	b := builder{reader: r}
	for line := range strings.SplitSeq(text, "\n") {
		b.lines = append(b.lines, []rune(line))
	}
	root := &node{}
	if document != nil {
		root.line = document.Line
		b.fill(root, document, 0)
	}
	return root, b.overflow
}

// count counts a key or value, and extra bytes for it, and reports whether the limits still hold.
func (b *builder) count(from *yaml.Node, extra int) bool {
	b.nodes++
	b.bytes += len(from.Value) + extra
	if b.overflow == nil && (b.nodes > maxNodes || b.bytes > maxTreeBytes) {
		b.overflow = &mistake{line: from.Line, message: fmt.Sprintf(
			"with its aliases written out, the file has more than %d values or %d MiB", maxNodes, maxTreeBytes>>20)}
	}
	return b.overflow == nil
}

func (b *builder) fill(n *node, from *yaml.Node, depth int) {
	n.valueLine = from.Line
	switch {
	case !b.count(from, len(n.path)):
	case depth > maxDepth:
		b.overflow = &mistake{line: from.Line, message: tooDeep}
	case from.Kind == yaml.AliasNode:
		b.fill(n, from.Alias, depth+1)
	case from.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(from.Tag, "!!"):
		b.lookUp(n, from)
		b.bytes += len(n.text)
	case from.Tag == "!!null" && from.Anchor != "":
		b.fail(n, `"&" names an anchor: if it starts a text, put the text in quotes`)
	case from.Kind == yaml.MappingNode:
		b.fillMapping(n, from, depth)
	case from.Kind == yaml.SequenceNode:
		n.kind = listKind
		for i := 0; i < len(from.Content) && b.overflow == nil; i++ {
			item := from.Content[i]
			child := &node{path: fmt.Sprintf("%s[%d]", n.path, i), line: item.Line}
			b.fill(child, item, depth+1)
			n.children = append(n.children, child)
		}
	case from.Tag != "!!null":
		n.kind, n.text = scalarKind, from.Value
		n.quoted = from.Style&^yaml.TaggedStyle != 0
		if from.Style == 0 {
			n.comment = b.commentAfter(from)
		}
	}
}

// commentAfter returns the character after the "#" of a comment that follows a plain value,
// or a key and its colon. It returns 0 if there is none.
func (b *builder) commentAfter(plain *yaml.Node) rune {
	const farthest = 80
	if plain.Line < 1 || plain.Line > len(b.lines) || plain.Column < 1 {
		return 0
	}
	line := b.lines[plain.Line-1]
	rest := line[min(endColumn(plain)-1, len(line)):]
	comment, isComment := strings.CutPrefix(strings.TrimLeft(string(rest[:min(len(rest), farthest)]), ": \t"), "#")
	if !isComment || comment == "" {
		return 0
	}
	return []rune(comment)[0]
}

func (b *builder) fillMapping(n *node, from *yaml.Node, depth int) {
	n.kind = mapKind
	firstLine := map[string]int{}
	var merged []*yaml.Node
	for i := 0; i+1 < len(from.Content) && b.count(from.Content[i], 0); i += 2 {
		key, value := from.Content[i], from.Content[i+1]
		if from.Style&yaml.FlowStyle != 0 {
			var pieces int
			value, pieces = b.rejoin(value, from.Content[i+2:])
			i += pieces
		}
		child := &node{key: key.Value, path: joinPath(n.path, key.Value), line: key.Line}
		here := &node{path: n.path, line: key.Line}
		switch {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case key.Kind != yaml.ScalarNode:
			b.fail(here, "a key must be a plain word: put a value that starts with a brace in quotes")
		case b.lacksColon(key, value):
			b.fail(here, `expected "key: value", with a space after the colon: put a value that has a comma in quotes`)
		case strings.HasPrefix(key.Value, "\u00a0"):
			b.fail(here, noBreakSpace)
		case firstLine[key.Value] != 0:
			b.fail(child, "duplicate key, first given on line %d: keep one of them", firstLine[key.Value])
		default:
			firstLine[key.Value] = key.Line
			b.fill(child, value, depth+1)
			if value.Tag == "!!null" && value.Value == "" {
				child.comment = b.commentAfter(key)
			}
			n.children = append(n.children, child)
		}
	}
	for _, source := range merged {
		base := &node{path: n.path, line: source.Line}
		b.fill(base, source, depth+1)
		if base.kind != mapKind {
			b.fail(base, `"<<" merges mappings only, as in "<<: *name"`)
			continue
		}
		for _, child := range base.children {
			if firstLine[child.key] == 0 {
				firstLine[child.key] = child.line
				n.children = append(n.children, child)
			}
		}
	}
}

// rejoin undoes what YAML makes of {device: hw:0,0}: a value "hw:0" and a key
// "0". It returns the whole value and how many of the following nodes it took.
func (b *builder) rejoin(value *yaml.Node, rest []*yaml.Node) (*yaml.Node, int) {
	if value.Kind != yaml.ScalarNode || value.Style != 0 {
		return value, 0
	}
	pieces := []string{value.Value}
	for last := value; len(rest) >= 2; last, rest = rest[0], rest[2:] {
		key := rest[0]
		if key.Line != last.Line || key.Column != endColumn(last)+1 || key.Style != 0 ||
			!b.lacksColon(key, rest[1]) {
			break
		}
		pieces = append(pieces, key.Value)
	}
	if len(pieces) == 1 {
		return value, 0
	}
	b.nodes += len(pieces)
	return &yaml.Node{Kind: yaml.ScalarNode, Value: strings.Join(pieces, ","), Line: value.Line}, 2 * (len(pieces) - 1)
}

// lacksColon tells {key} from {key: }, which the parser does not.
func (b *builder) lacksColon(key, value *yaml.Node) bool {
	if key.Kind != yaml.ScalarNode || value.Tag != "!!null" || value.Value != "" || key.Line > len(b.lines) {
		return false
	}
	line, end := b.lines[key.Line-1], endColumn(key)-1
	if key.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 {
		end += 2
	}
	for ; end < len(line) && (line[end] == ' ' || line[end] == '\t'); end++ {
		b.bytes++
	}
	return end >= len(line) || line[end] != ':'
}

// endColumn is the column just after a plain scalar.
func endColumn(n *yaml.Node) int { return n.Column + utf8.RuneCountInString(n.Value) }
