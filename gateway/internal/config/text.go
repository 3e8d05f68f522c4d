package config

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// decodeText turns a file, however an editor saved it, into UTF-8 with plain
// line ends.
func decodeText(data []byte) (string, *mistake) {
	if len(data) > maxFileBytes {
		return "", &mistake{message: fmt.Sprintf("the file is larger than %d MiB: is it the right one?", maxFileBytes>>20)}
	}
	text := strings.TrimLeft(toUTF8(data), "\uFEFF")
	text = strings.TrimRight(text, "\x00\x1a") // padding, and the end mark of DOS
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)

	line := 1
	for i, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\uFFFD"):
			return "", &mistake{line: line, message: "this line is not UTF-8: save the file as UTF-8"}
		case unicode.IsControl(r) && r != '\t', r == '\u2028', r == '\u2029', r == '\uFEFF':
			return "", &mistake{line: line, message: fmt.Sprintf("invisible character %U: remove it, and save the file as UTF-8", r)}
		}
	}
	if strings.Contains(text, `\`) && json.Valid([]byte(text)) {
		text = unescapeJSON(text)
	}
	return text, nil
}

// toUTF8 knows UTF-16 and UTF-32 by their byte-order mark or, as a config
// starts with an ASCII character, by where its zero bytes are.
func toUTF8(data []byte) string {
	if len(data) < 2 {
		return string(data)
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data)%4 == 0 && startsText(order.Uint32(data)) {
			var text bytes.Buffer
			for i := 0; i < len(data); i += 4 {
				text.WriteRune(rune(order.Uint32(data[i:])))
			}
			return text.String()
		}
		if startsText(uint32(order.Uint16(data))) {
			units := make([]uint16, len(data)/2)
			for i := range units {
				units[i] = order.Uint16(data[2*i:])
			}
			return string(utf16.Decode(units))
		}
	}
	return string(data)
}

func startsText(unit uint32) bool { return unit == '\uFEFF' || unit > 0 && unit < utf8.RuneSelf }

// unescapeJSON resolves the escapes of JSON that the YAML parser refuses: those
// for a slash and for a character beyond U+FFFF.
func unescapeJSON(text string) string {
	escape := regexp.MustCompile(`\\(?:\\|/|u[dD][89abAB]..\\u[dD][c-fC-F]..)`)
	return escape.ReplaceAllStringFunc(text, func(escaped string) string {
		var character string
		if escaped == `\\` || json.Unmarshal([]byte(`"`+escaped+`"`), &character) != nil {
			return escaped
		}
		return character
	})
}
