package zone

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/sendspin-gw/sendspin-gw/gateway/internal/clock"
)

// maxLines is how many lines a zone's connections may log in an hour.
const maxLines = 32

// journal logs what happens to connections, each thing once. Repeats go to the
// debug level.
type journal struct {
	log      *slog.Logger
	now      clock.Clock
	said     map[string]bool
	lines    int // since the hour began
	since    clock.Local
	warnings int
}

func (j *journal) note(message string, args ...any) { j.write(slog.LevelInfo, message, args) }
func (j *journal) warn(message string, args ...any) { j.write(slog.LevelWarn, message, args) }

// reset makes everything news again. The hour's limit still holds.
func (j *journal) reset() { clear(j.said) }

func (j *journal) write(level slog.Level, message string, args []any) {
	if now := j.now(); now.Sub(j.since) > time.Hour {
		j.lines, j.since = 0, now
		if len(j.said) >= maxLines {
			j.reset()
		}
	}
	line := fmt.Sprint(message, args)
	if level < slog.LevelWarn { // a recovery is news again after each new warning
		line = fmt.Sprint(line, j.warnings)
	}
	if j.said[line] || j.lines == maxLines {
		j.log.Debug(message, args...)
		return
	}
	j.said[line] = true
	j.lines++
	if level == slog.LevelWarn {
		j.warnings++
	}
	j.log.Log(context.Background(), level, message, args...)
}
