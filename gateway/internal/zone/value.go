package zone

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/wire"
)

// The values of commands, already trimmed and in lower case.

// maxDigits bounds a number, and so every sum of them.
const maxDigits = 24

const longestSeek = 1000 * time.Hour

var errBadValue = errors.New("the value is not understood")

// checkValue finds what is wrong with a command's value whatever the zone's state.
func checkValue(name, value string) (err error) {
	switch name {
	case "volume", "group-volume":
		_, err = parseLevel(value, "%", 0, wire.MaxVolume)
	case "delay":
		_, err = parseLevel(value, "ms", 0, wire.MaxDelayMS)
	case "seek":
		_, _, err = parsePosition(value)
	case "mute", "group-mute", "shuffle":
		_, err = parseSwitch(value, false)
	case "repeat":
		if value != "all" && value != "one" {
			_, err = parseSwitch(value, false)
		}
	default:
		if value != "" {
			err = errBadValue
		}
	}
	return err
}

// cutSign returns +1 or -1 for a relative value, and 0 for an absolute one.
func cutSign(value string) (sign float64, rest string) {
	if rest, ok := strings.CutPrefix(value, "+"); ok {
		return 1, rest
	}
	if rest, ok := strings.CutPrefix(value, "-"); ok {
		return -1, rest
	}
	return 0, value
}

// parseNumber reads plain decimals only: no sign, exponent or NaN.
func parseNumber(text string) (float64, error) {
	text = strings.TrimSpace(text)
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || len(text) > maxDigits || strings.Trim(text, "0123456789.") != "" {
		return 0, errBadValue
	}
	return number, nil
}

// parseLevel reads a level from 0 to top, or a step from the current one, which
// stops at the ends. Home automation often sends 40.0 for 40.
func parseLevel(value, unit string, current, top int) (int, error) {
	sign, rest := cutSign(strings.TrimSuffix(value, unit))
	number, err := parseNumber(rest)
	switch number = math.Round(number); {
	case err != nil:
		return 0, err
	case sign != 0:
		return int(min(max(float64(current)+sign*number, 0), float64(top))), nil
	case number > float64(top):
		return 0, fmt.Errorf("%s is out of range: use 0 to %d", value, top)
	}
	return int(number), nil
}

func parseSwitch(value string, current bool) (bool, error) {
	switch value {
	case "on", "true", "yes", "1":
		return true, nil
	case "off", "false", "no", "0":
		return false, nil
	case "toggle", "":
		return !current, nil
	}
	return false, errBadValue
}

// parsePosition reads seconds, m:ss or h:mm:ss. With a sign it is relative.
func parsePosition(value string) (amount time.Duration, relative bool, err error) {
	sign, rest := cutSign(strings.TrimSuffix(value, "s"))
	parts := strings.SplitN(rest, ":", 3)
	var seconds float64
	for i, part := range parts {
		number, err := parseNumber(part)
		if err != nil || i > 0 && number >= 60 {
			return 0, false, errBadValue
		}
		seconds = 60*seconds + number
	}
	if seconds > longestSeek.Seconds() {
		return 0, false, fmt.Errorf("%s is out of range", value)
	}
	amount = time.Duration(math.Round(seconds*1000)) * time.Millisecond
	if sign < 0 {
		amount = -amount
	}
	return amount, sign != 0, nil
}
