package hooks

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// turnRetry is how often a lock is tried while it is held, which is rare.
const turnRetry = 20 * time.Millisecond

// turn keeps a lane's order across processes. After a reload, the old
// process's stop hook may still run, and must not end after the new start hook.
// The guard of a command shares the lock, and holds it until the command ends.
type turn struct {
	file *os.File // nil if there is no lock to be had
}

// awaitTurn takes the lock. It goes on without it in the end, or if the state
// folder cannot be written: a hook out of order is better than none.
func awaitTurn(path string, patience time.Duration, giveUp <-chan struct{}) turn {
	_ = os.MkdirAll(filepath.Dir(path), 0o700) // if this fails, so does opening
	file, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return turn{}
	}
	for end := time.Now().Add(patience + time.Second); time.Now().Before(end); {
		if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			break
		}
		select {
		case <-time.After(turnRetry):
		case <-giveUp:
			return turn{file}
		}
	}
	return turn{file}
}

func (t turn) release() {
	if t.file != nil {
		_ = t.file.Close()
	}
}
