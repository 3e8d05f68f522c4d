package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Unknown says that a word is none of the valid ones, which is nearest, and
// what they are. kind is what the word should have been, such as "sink".
func Unknown(kind, word string, valid []string) string {
	return fmt.Sprintf("unknown %s %s%s", kind, quote(word), advice(word, valid))
}

// advice continues a sentence about a word that is not valid, without repeating
// the word.
func advice(word string, valid []string) string {
	if len(valid) == 0 {
		return ": there are none"
	}
	if near := nearest(word, valid); near != "" {
		return fmt.Sprintf(": did you mean %q?", near)
	}
	return ": use one of " + strings.Join(valid, ", ")
}

// nearest returns the valid word that a slip could have turned into word, or "".
func nearest(word string, valid []string) string {
	if word == "" || len(word) > 2*maxIDBytes {
		return ""
	}
	word = strings.ToLower(word)
	best, least := "", len(word)/3+2
	for _, candidate := range valid {
		if distance := slip(word, strings.ToLower(candidate)); distance < least {
			best, least = candidate, distance
		}
	}
	return best
}

// slip is the edit distance, but less for swapped letters, and for a part that
// was left out or added as in "trim" for "trim_ms".
func slip(a, b string) int {
	distance := levenshtein.ComputeDistance(a, b)
	switch {
	case distance == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b)))):
		return 1
	case min(len(a), len(b)) >= 3 && (strings.Contains(a, b) || strings.Contains(b, a)):
		return min(distance, 2)
	case distance >= max(len(a), len(b)): // nothing in common
		return 2 * maxIDBytes
	}
	return distance
}
