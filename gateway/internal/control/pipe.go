package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	pipeMode       = 0o660 // the gateway's group may send commands
	commandTimeout = 5 * time.Second

	// At most this many different refusals are logged in each period.
	maxRefusals   = 10
	refusalPeriod = time.Minute
)

// ServePipe runs the lines written to a FIFO, such as "kitchen volume 40", in
// order until ctx ends. The FIFO is made if it is missing, and stays afterwards.
// Its buffer is the only queue: a writer that outruns the gateway waits.
func ServePipe(ctx context.Context, path string, g Gateway, log *slog.Logger) (wait func(), err error) {
	file, err := openPipe(path)
	if err != nil {
		return nil, fmt.Errorf("command_pipe: %w", err)
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	var running sync.WaitGroup
	running.Go(func() {
		<-ctx.Done()
		_ = file.Close()
	})
	running.Go(func() {
		refused := refusals{log: log.With("pipe", path)}
		for lines := newLineReader(&writers{raw: raw}); ctx.Err() == nil; {
			switch line, err := lines.next(); {
			case err == nil:
				refused.note(runLine(ctx, g, string(line)))
			case errors.Is(err, errLongLine):
				refused.note(err)
			case !errors.Is(err, io.EOF) && ctx.Err() == nil:
				log.Error("the command pipe cannot be read any more", "pipe", path, "error", err)
				return
			}
		}
	})
	return running.Wait, nil
}

func openPipe(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, fmt.Errorf("%w: choose a folder that the gateway may write to", err)
	}
	if err := unix.Mkfifo(path, pipeMode); err == nil {
		if err := os.Chmod(path, pipeMode); err != nil { // whatever the umask
			return nil, err
		}
	} else if !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("make %s: %w: choose a folder that the gateway may write to", path, err)
	}
	if info, err := os.Stat(path); err == nil && info.Mode().Type() != fs.ModeNamedPipe {
		return nil, fmt.Errorf("%s is not a FIFO: remove it, and the gateway will make one", path)
	}
	return os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
}

// writers reads a FIFO. It returns io.EOF once each time the last writer leaves,
// so that an unfinished line is not joined to the next writer's, and otherwise
// waits without polling.
type writers struct {
	raw     syscall.RawConn
	written bool // since the last io.EOF
}

func (w *writers) Read(p []byte) (n int, err error) {
	closed := w.raw.Read(func(fd uintptr) (done bool) {
		n, err = unix.Read(int(fd), p) // never blocks, so is never interrupted
		return !errors.Is(err, unix.EAGAIN) && (n != 0 || w.written)
	})
	if err := errors.Join(closed, err); err != nil {
		return 0, err
	}
	if w.written = n > 0; !w.written {
		return 0, io.EOF
	}
	return n, nil
}

func runLine(ctx context.Context, g Gateway, line string) error {
	words := strings.Fields(strings.TrimPrefix(line, "\uFEFF"))
	if len(words) == 0 || strings.HasPrefix(words[0], "#") {
		return nil
	}
	if len(words) != 2 && len(words) != 3 {
		return fmt.Errorf("%.60q is not ZONE COMMAND [VALUE]", strings.TrimSpace(line))
	}
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	return g.Command(ctx, words[0], words[1], strings.Join(words[2:], ""))
}

// refusals keeps a writer that repeats itself, or pours in junk, from flooding the log.
type refusals struct {
	log    *slog.Logger
	since  time.Time
	logged map[string]bool
}

func (r *refusals) note(err error) {
	if err == nil {
		return
	}
	if r.logged == nil || time.Since(r.since) > refusalPeriod {
		r.since, r.logged = time.Now(), map[string]bool{}
	}
	if len(r.logged) < maxRefusals && !r.logged[err.Error()] {
		r.logged[err.Error()] = true
		r.log.Warn("refused a line in the command pipe", "error", err)
	}
}
