package file

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sendspin-gw/sendspin-gw/pluginapi"
)

const (
	// leastSpace must be free to begin, so that a full disk is one steady
	// problem and not a recording that starts and fails twice a second.
	leastSpace = 1 << 20

	// pipeLimit is how long a pipe's reader may leave it full.
	pipeLimit = 500 * time.Millisecond
	// pipeAtom is PIPE_BUF: a write of up to this many bytes is never split.
	pipeAtom = 4096
)

// openRaw continues a file of bare frames, or feeds a pipe or device.
func openRaw(path string, format pluginapi.Format) (io.WriteCloser, error) {
	width := format.FrameBytes()
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		// Without O_CREAT, which fs.protected_fifos refuses for another user's pipe.
		file, err := os.OpenFile(path, os.O_WRONLY|unix.O_NONBLOCK, 0)
		if err != nil {
			return nil, err
		}
		return &pipe{File: file, atom: pipeAtom - pipeAtom%width}, nil
	}
	file, size, err := claim(path)
	if err != nil {
		return nil, err
	}
	return &frames{file: file, width: int64(width), size: roundUp(size, int64(width))}, nil
}

// claim opens a regular file for this sink alone, and returns its size.
func claim(path string) (file *os.File, size int64, err error) {
	file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NONBLOCK, 0o644)
	if err != nil {
		return nil, 0, err
	}
	info, err := file.Stat()
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		err = errNotRegular
	case errors.Is(unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK):
		err = errInUse
	default:
		err = needSpace(path)
	}
	if err != nil {
		_ = file.Close()
		return nil, 0, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return file, info.Size(), nil
}

// needSpace trusts a file system that does not tell its size.
func needSpace(path string) error {
	var disk unix.Statfs_t
	if unix.Statfs(path, &disk) == nil && disk.Blocks > 0 && disk.Bavail*uint64(disk.Bsize) < leastSpace {
		return unix.ENOSPC
	}
	return nil
}

// storage is what a recording needs of an [os.File].
type storage interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
}

// frames appends to a file, and leaves it at a whole frame even when a write fails.
type frames struct {
	file  storage
	start int64 // where the audio begins
	width int64
	size  int64 // of the audio
}

func (f *frames) Write(pcm []byte) (int, error) {
	if _, err := f.file.WriteAt(pcm, f.start+f.size); err != nil {
		_ = f.file.Truncate(f.start + f.size) // the next open mends what this cannot
		return 0, err
	}
	f.size += int64(len(pcm))
	return len(pcm), nil
}

func (f *frames) Close() error { return f.file.Close() }

// pipe writes in pieces that arrive whole, so that its reader never loses its
// place among the channels.
type pipe struct {
	*os.File
	atom int
}

func (p *pipe) Write(pcm []byte) (done int, err error) {
	_ = p.SetWriteDeadline(time.Now().Add(pipeLimit)) // a device such as /dev/null has none
	for done < len(pcm) && err == nil {
		var n int
		n, err = p.File.Write(pcm[done:min(done+p.atom, len(pcm))])
		done += n
	}
	return done, err
}

// roundUp completes a frame that a power cut tore, so that no byte is overwritten.
func roundUp(size, width int64) int64 { return (size + width - 1) / width * width }
