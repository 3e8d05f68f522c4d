package secure

import (
	"encoding/base32"
	"slices"
	"strings"
)

// Token returns the pairing token that an operator gives to a server. Whoever
// holds it can pair with the client at any time.
func Token(client PublicKey, pairing PSK) string {
	const prefix = "SP:0" // version 0: a public key and a pairing PSK
	body := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(slices.Concat(client[:], pairing[:]))
	return prefix + strings.ReplaceAll(body, "2", "9")
}
