// Package trouble logs problems so that one which lasts, or comes and goes, for
// months does not fill a disk.
package trouble

import (
	"log/slog"
	"maps"
	"time"
)

const (
	// quietFor is how long the same problem is not logged again.
	quietFor = 10 * time.Minute
	// mostProblems is how many different ones are logged in that time.
	mostProblems = 16
)

// Log holds the present problem of one thing. It is not safe for concurrent use.
type Log struct {
	To *slog.Logger

	problem   string
	loggedAt  map[string]time.Time
	announced bool // the log's last word is a problem
}

// Problem returns the present problem, or "".
func (l *Log) Problem() string { return l.problem }

// Set changes the present problem, and logs its coming or, with "", its going.
func (l *Log) Set(problem string) {
	switch {
	case problem == l.problem:
	case problem != "":
		l.announced = l.Warn(problem) || l.announced
	case l.announced:
		l.To.Info("working again")
		l.announced = false
	}
	l.problem = problem
}

// Warn logs a problem unless it did so lately, and tells whether it did.
func (l *Log) Warn(problem string, attrs ...any) bool {
	maps.DeleteFunc(l.loggedAt, func(_ string, at time.Time) bool { return time.Since(at) > quietFor })
	if _, lately := l.loggedAt[problem]; lately || len(l.loggedAt) == mostProblems {
		return false
	} else if l.loggedAt == nil {
		l.loggedAt = map[string]time.Time{}
	}
	l.loggedAt[problem] = time.Now()
	l.To.Warn(problem, attrs...)
	return true
}
