// Package secure is Sendspin's cryptography: identities and pre-shared keys, the
// Noise handshake and its transport ciphers, the pairing token and pairing by code.
//
// It does no I/O and starts no goroutine. A value belongs to one goroutine at a
// time; the two ciphers of a [Session] may belong to different ones.
package secure

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"

	"golang.org/x/crypto/curve25519"
)

// KeySize is the length in bytes of every key, nonce and hash but CPace's own.
const KeySize = 32

const (
	labelPSKID    = "sendspin-psk-id-v1"
	labelSentinel = "sendspin-sentinel-psk-v1"

	redacted = "[secret]"
)

// PrivateKey is the secret half of an identity. It prints as a placeholder.
type PrivateKey [KeySize]byte

// NewPrivateKey returns a new identity.
func NewPrivateKey() PrivateKey { return random() }

// Public returns the half that peers know.
func (k PrivateKey) Public() PublicKey {
	var public [KeySize]byte
	curve25519.ScalarBaseMult(&public, (*[KeySize]byte)(&k))
	return public
}

// Format keeps the key out of formatted text.
func (PrivateKey) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue keeps the key out of logs.
func (PrivateKey) LogValue() slog.Value { return slog.StringValue(redacted) }

// PublicKey is an X25519 public key.
type PublicKey [KeySize]byte

// ParsePublicKey reads a client_id or server_id. A key has one spelling only, so
// IDs that parse may be compared as strings.
func ParsePublicKey(id string) (PublicKey, error) {
	raw, err := base64.RawURLEncoding.DecodeString(id)
	if err != nil || len(raw) != KeySize || PublicKey(raw).String() != id {
		return PublicKey{}, fmt.Errorf("%.50q is not a public key: want 43 characters of base64url", id)
	}
	return PublicKey(raw), nil
}

// String returns the key as a client_id or server_id.
func (k PublicKey) String() string { return base64.RawURLEncoding.EncodeToString(k[:]) }

// PSK is a pre-shared key. It prints as a placeholder.
type PSK [KeySize]byte

// NewPSK returns a new pairing or long-term PSK.
func NewPSK() PSK { return random() }

// SentinelPSK returns the published key of unpaired sessions. It authenticates nobody.
func SentinelPSK() PSK { return digest(labelSentinel) }

// ID returns the psk_id by which a server names the key.
func (k PSK) ID() string {
	id := digest(labelPSKID, k[:])
	return base64.RawURLEncoding.EncodeToString(id[:])
}

// Format keeps the key out of formatted text.
func (PSK) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue keeps the key out of logs.
func (PSK) LogValue() slog.Value { return slog.StringValue(redacted) }

func random() (b [KeySize]byte) {
	_, _ = rand.Read(b[:]) // documented never to fail
	return b
}

// digest is the protocol's one derivation: SHA-256 of a label and parts, unseparated.
func digest(label string, parts ...[]byte) [KeySize]byte {
	input := []byte(label)
	for _, part := range parts {
		input = append(input, part...)
	}
	return sha256.Sum256(input)
}
