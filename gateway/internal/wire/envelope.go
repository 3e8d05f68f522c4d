// Package wire encodes and decodes Sendspin's JSON messages and binary frames, for clients and
// servers. It covers both dialects: Sendspin 1.0, and the unencrypted legacy protocol that came
// before it. Fields marked "legacy" must stay zero in 1.0.
//
// It does no I/O and starts no goroutine. It validates single messages, not their order.
package wire

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Version is the protocol version number, which is the same in both dialects.
const Version = 1

// Where a server is usually reached. Clients use the same path.
const (
	ServerPort = "8927"
	Path       = "/sendspin"
)

// Maximum lengths of text fields, in bytes.
const (
	MaxName = 64
	MaxText = 255
	MaxURL  = 2048
)

// Message is the payload of a JSON message. [Parse] returns pointers.
type Message interface {
	Type() string
}

// Unknown is a message whose type this package does not know.
type Unknown struct {
	Name string `json:"-"`
}

// Type implements [Message].
func (u Unknown) Type() string { return u.Name }

// Marshal encodes a message as {"type": ..., "payload": ...}.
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

// Parse decodes a client's or a server's message. The result shares no memory with text.
func Parse(text []byte) (Message, error) {
	var envelope struct {
		Type    *string         `json:"type"`
		Payload json.RawMessage `json:"payload"`
	}
	err := json.Unmarshal(text, &envelope)
	if err != nil || !utf8.Valid(text) || envelope.Type == nil || len(envelope.Payload) == 0 || envelope.Payload[0] != '{' {
		return nil, errors.New("a message is not a JSON object with a type and a payload")
	}
	message := newMessage(*envelope.Type)
	if message == nil {
		return &Unknown{Clip(*envelope.Type, MaxName)}, nil
	}
	if err := decode(envelope.Payload, message); err != nil {
		return nil, fmt.Errorf("%s: %w", message.Type(), err)
	}
	return message, nil
}

// decode is json.Unmarshal with errors that never quote the input, which may be very long.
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

func newMessage(name string) Message {
	for _, kind := range messageTypes() {
		if kind.Type() == name {
			return reflect.New(reflect.TypeOf(kind)).Interface().(Message)
		}
	}
	return nil
}

// Bytes is binary data that is encoded as unpadded base64url.
type Bytes []byte

// MarshalText implements [encoding.TextMarshaler].
func (b Bytes) MarshalText() ([]byte, error) { return base64.RawURLEncoding.AppendEncode(nil, b), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (b *Bytes) UnmarshalText(text []byte) (err error) {
	*b, err = base64.RawURLEncoding.AppendDecode(nil, text)
	return err
}

// Clip replaces control characters with spaces, and shortens text to at most limit bytes without
// splitting a character. Real servers exceed the specification's limits, so long text is clipped
// instead of being treated as a protocol error.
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

// Object is one role's part of a message. It is parsed only on demand, because the object of an
// inactive role must not be validated. The zero value means that the field is absent.
type Object[T any] struct{ text []byte }

// Of returns an object that holds value.
func Of[T any](value T) Object[T] { return Object[T]{encode(value)} }

// IsZero reports whether the object is absent.
func (o Object[T]) IsZero() bool { return o.text == nil }

// IsNull reports whether the object is null, which clears a role's state.
func (o Object[T]) IsNull() bool { return string(o.text) == "null" }

// Present reports whether the object is neither absent nor null.
func (o Object[T]) Present() bool { return !o.IsZero() && !o.IsNull() }

// Value parses the object. An absent or null object gives the zero value.
func (o Object[T]) Value() (value T, err error) {
	if o.Present() {
		err = decode(o.text, &value)
	}
	return value, err
}

// MergeInto applies the object to a copy of base, as the legacy dialect requires: an absent field
// keeps its value from base, and a null field is cleared.
func (o Object[T]) MergeInto(base T) (T, error) {
	if !o.Present() {
		return o.Value()
	}
	var fields, changes map[string]json.RawMessage
	if err := decode(o.text, &changes); err != nil {
		return base, err
	}
	if err := decode(encode(base), &fields); err != nil {
		return base, err
	}
	maps.Copy(fields, changes)
	return Object[T]{encode(fields)}.Value()
}

// MarshalJSON implements [json.Marshaler].
func (o Object[T]) MarshalJSON() ([]byte, error) {
	if o.IsZero() {
		return []byte("null"), nil
	}
	return o.text, nil
}

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Object[T]) UnmarshalJSON(text []byte) error {
	o.text = slices.Clone(text)
	return nil
}
