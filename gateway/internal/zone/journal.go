package zone

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// maxLines is how many different lines a zone's connections may log in an hour.
const maxLines = 32

// journal logs what happens to connections, each thing once. Repeats go to the
// debug level.
type journal struct {
	log      *slog.Logger
	now      clock.Clock
	said     map[string]bool
	since    clock.Local
	warnings int
}

func (j *journal) note(message string, args ...any) { j.write(slog.LevelInfo, message, args) }
func (j *journal) warn(message string, args ...any) { j.write(slog.LevelWarn, message, args) }
func (j *journal) reset()                           { j.said = nil }

func (j *journal) write(level slog.Level, message string, args []any) {
	if now := j.now(); j.said == nil || len(j.said) == maxLines && now.Sub(j.since) > time.Hour {
		j.said, j.since = map[string]bool{}, now
	}
	line := fmt.Sprint(message, args)
	if level < slog.LevelWarn { // a recovery is news again after each new warning
		line = fmt.Sprint(line, j.warnings)
	}
	if j.said[line] || len(j.said) == maxLines {
		level = slog.LevelDebug
	} else if j.said[line] = true; level == slog.LevelWarn {
		j.warnings++
	}
	j.log.Log(context.Background(), level, message, args...)
}
