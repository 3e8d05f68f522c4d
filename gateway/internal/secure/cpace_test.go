package secure

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"filippo.io/edwards25519/field"
)

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func filled(b byte) [KeySize]byte { return [KeySize]byte(bytes.Repeat([]byte{b}, KeySize)) }

func wantHex(t *testing.T, what string, got []byte, want string) {
	t.Helper()
	if hex.EncodeToString(got) != want {
		t.Errorf("%s = %x, want %s", what, got, want)
	}
}

// The values are those of draft-irtf-cfrg-cpace-21, appendix B.1.1 to B.1.5.
func TestCPaceMatchesTheDraft(t *testing.T) {
	prs, ci := []byte("Password"), []byte("\x0bA_initiator\x0bB_responder")
	sid := unhex("7e4b4791d6a8ef019b936c79fb7f2c57")
	ya := [KeySize]byte(unhex("21b4f4bd9e64ed355c3eb676a28ebedaf6d8f17bdc365995b319097153044080"))
	yb := [KeySize]byte(unhex("848b0779ff415f0af4ea14df9dd1d3c29ac41d836c7808896c4eba19c51ac40a"))
	const isk = "6e19b875f7a561d6b3ca3dbb9ef42ac55de3e717881018204b8922b4d5e53bb2" +
		"aa82c300bea7b65d2b671da71922ddf6472301b79bc270adfa8bf413285f2263"

	a := must(startCPace(true, prs, ci, sid, []byte("ADa"), ya))
	b := must(startCPace(false, prs, ci, sid, []byte("ADb"), yb))
	wantHex(t, "g", cpaceGenerator(prs, ci, sid), "d04bf6d41f6a289632a2e929fa29bebd51092512a7829fdde7d314b62f05a73f")
	wantHex(t, "Ya", a.share, "1d13c89278cdadd826f6d8d7f887701430f8380ddc17611cdd6dc989ce0c9f32")
	wantHex(t, "Yb", b.share, "248cccf6d5cdc3646f0ad593f9e6cef4e69d4945f8372e623512ecea32185623")
	wantHex(t, "A's ISK", must(a.finish(b.share, b.ad)).isk, isk)
	wantHex(t, "B's ISK", must(b.finish(a.share, a.ad)).isk, isk)
}

func TestCPaceRefusesUnusableShares(t *testing.T) {
	run := must(startCPace(false, []byte("123456"), nil, []byte("sid"), nil, random()))
	for name, share := range map[string]string{
		"empty":         "",
		"short":         strings.Repeat("09", 31),
		"long":          strings.Repeat("09", 33),
		"zero":          strings.Repeat("00", 32),
		"one":           "01" + strings.Repeat("00", 31),
		"minus one":     "ec" + strings.Repeat("ff", 30) + "7f",
		"the prime":     "ed" + strings.Repeat("ff", 30) + "7f",
		"order eight":   "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
		"zero, top bit": strings.Repeat("00", 31) + "80",
	} {
		if _, err := run.finish(unhex(share), nil); !errors.Is(err, errBadShare) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// One vector takes one of the map's two branches, and the wrong branch lands on the twist.
func TestElligatorAlwaysLandsOnTheCurve(t *testing.T) {
	p := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19))
	source := rand.NewChaCha8([32]byte{1})
	input := make([]byte, KeySize) // zero first
	for range 200 {
		encoded := elligator2(must(new(field.Element).SetBytes(input))).Bytes()
		slices.Reverse(encoded)
		u := new(big.Int).SetBytes(encoded)
		y := new(big.Int).Add(u, big.NewInt(curveA))
		y.Mul(y, u).Add(y, big.NewInt(1)).Mul(y, u).Mod(y, p)
		if big.Jacobi(y, p) < 0 {
			t.Fatalf("%x maps off the curve", input)
		}
		_, _ = source.Read(input)
	}
}
