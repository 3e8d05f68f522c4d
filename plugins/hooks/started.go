package hooks

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"sync"

	"github.com/google/renameio/v2"
)

const (
	startedVersion = 1
	startedFile    = "started.json"
)

// started remembers the lanes that are owed a stop, so that a crash or a power
// cut does not leave an amplifier on for good.
type started struct {
	dir string
	log *slog.Logger

	mu      sync.Mutex
	record  startedRecord
	failing bool
}

type startedRecord struct {
	Version int               `json:"version"`
	Lanes   map[string]string `json:"lanes"` // to the ID of the zone that started each
}

func loadStarted(dir string, log *slog.Logger) *started {
	var saved startedRecord
	path := filepath.Join(dir, startedFile)
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &saved)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Warn("cannot tell whether a stop hook is still due", "file", path, "error", err)
	}
	s := &started{dir: dir, log: log, record: startedRecord{startedVersion, map[string]string{}}}
	for lane, zone := range saved.Lanes {
		// A lane's name becomes that of its lock file.
		if lane == filepath.Base(lane) && zone != "" {
			s.record.Lanes[lane] = zone
		}
	}
	return s
}

func (s *started) lanes() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.record.Lanes)
}

func (s *started) add(lane, zone string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.record.Lanes[lane] != zone {
		s.record.Lanes[lane] = zone
		s.save()
	}
}

func (s *started) remove(lane string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.record.Lanes[lane]; ok {
		delete(s.record.Lanes, lane)
		s.save()
	}
}

func (s *started) save() {
	text, err := json.Marshal(s.record)
	if err == nil {
		err = os.MkdirAll(s.dir, 0o700)
	}
	if err == nil {
		err = renameio.WriteFile(filepath.Join(s.dir, startedFile), append(text, '\n'), 0o600)
	}
	if err != nil && !s.failing {
		s.log.Warn("cannot save which zones have started; after a crash, their stop hook may not run", "error", err)
	}
	s.failing = err != nil
}
