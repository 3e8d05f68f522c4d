// Package wire reads and writes Sendspin's JSON messages and binary frames, in
// both directions and both dialects: 1.0, and the unencrypted legacy dialect
// before it. A field that only the legacy dialect has says so, and must stay
// zero in 1.0.
//
// It does no I/O and starts no goroutine. It checks shapes, not sequences.
package wire

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Version is the core version, in both dialects.
const Version = 1

// Limits of text, in bytes.
const (
	MaxName = 64
	MaxText = 255
	MaxURL  = 2048
)

// Message is the payload of a JSON message. [Parse] returns pointers.
type Message interface {
	Type() string
}

// Unknown is a message of a type that this package lacks.
type Unknown struct {
	Name string `json:"-"`
}

// Type implements [Message].
func (u Unknown) Type() string { return u.Name }

// Marshal returns a message in its envelope.
func Marshal(m Message) []byte {
	return encode(struct {
		Type    string  `json:"type"`
		Payload Message `json:"payload"`
	}{m.Type(), m})
}

func encode(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err) // every type of this package can be encoded
	}
	return text
}

// Parse reads a message of either side. The result does not refer to text.
func Parse(text []byte) (Message, error) {
	var envelope struct {
		Type    *string         `json:"type"`
		Payload json.RawMessage `json:"payload"`
	}
	if !utf8.Valid(text) || json.Unmarshal(text, &envelope) != nil ||
		envelope.Type == nil || len(envelope.Payload) == 0 || envelope.Payload[0] != '{' {
		return nil, errors.New("a message is not a JSON object with a type and a payload")
	}
	message := blank(*envelope.Type)
	if message == nil {
		return &Unknown{Clip(*envelope.Type, MaxName)}, nil
	}
	if err := decode(envelope.Payload, message); err != nil {
		return nil, fmt.Errorf("%s: %w", message.Type(), err)
	}
	return message, nil
}

// decode keeps the peer's own words, which may be long, out of its error.
func decode(text []byte, into any) error {
	err := json.Unmarshal(text, into)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return errors.New("it is not an object")
		}
		return fmt.Errorf("the field %s has the wrong type or size", Clip(mismatch.Field, MaxName))
	}
	return err
}

func blank(name string) Message {
	for _, kind := range kinds() {
		if kind.Type() == name {
			return reflect.New(reflect.TypeOf(kind)).Interface().(Message)
		}
	}
	return nil
}

// Bytes is binary data that travels as unpadded base64url.
type Bytes []byte

// MarshalText implements [encoding.TextMarshaler].
func (b Bytes) MarshalText() ([]byte, error) { return base64.RawURLEncoding.AppendEncode(nil, b), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (b *Bytes) UnmarshalText(text []byte) (err error) {
	*b, err = base64.RawURLEncoding.AppendDecode(nil, text)
	return err
}

// Clip returns text on one line, cut between characters to at most limit bytes.
// Deployed servers exceed the limits, so a receiver clips where it might close.
func Clip(text string, limit int) string {
	var clipped strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			r = ' '
		}
		if clipped.Len()+utf8.RuneLen(r) > limit {
			break
		}
		clipped.WriteRune(r)
	}
	return clipped.String()
}
