package store

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrInUse means that another gateway has the state folder.
var ErrInUse = errors.New("in use by another gateway")

// folder is the state folder on disk.
type folder struct {
	dir    string
	handle *os.File // holds the lock; nil while the folder cannot be opened
	known  []byte   // the file as last read or written; nil if there was none
}

// claim makes sure that the folder exists and that this store holds its lock, also
// after it was removed or mounted over. The lock is on the folder itself, which
// works where nothing can be written, and it ends with the process.
func (f *folder) claim() error {
	if f.held() {
		return nil
	}
	f.release()
	if err := os.MkdirAll(f.dir, 0o700); err != nil {
		return err
	}
	handle, err := os.Open(f.dir)
	if err != nil {
		return err
	}
	// Any other error is that of a file system without locks, which is no reason for silence.
	if err := unix.Flock(int(handle.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		_ = handle.Close()
		return fmt.Errorf("the state folder %s is %w%s; stop that one, or give this one its own state_dir",
			f.dir, ErrInUse, holder(f.dir))
	}
	f.handle = handle
	return nil
}

func (f *folder) held() bool {
	if f.handle == nil {
		return false
	}
	locked, err := f.handle.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(f.dir)
	return err == nil && os.SameFile(locked, named)
}

func (f *folder) release() {
	if f.handle == nil {
		return
	}
	// Closing alone would leave the lock with any child that is between fork and exec.
	_ = unix.Flock(int(f.handle.Fd()), unix.LOCK_UN)
	_ = f.handle.Close()
	f.handle = nil
}

// holder names the process that has dir locked, in brackets, if the kernel tells.
func holder(dir string) string {
	var info unix.Stat_t
	locks, err := os.ReadFile("/proc/locks")
	if err != nil || unix.Stat(dir, &info) != nil {
		return ""
	}
	inode := fmt.Sprintf("%02x:%02x:%d", unix.Major(info.Dev), unix.Minor(info.Dev), info.Ino)
	for line := range strings.Lines(string(locks)) {
		// 1: FLOCK ADVISORY WRITE 4242 fe:01:1234 0 EOF
		if fields := strings.Fields(line); len(fields) > 5 && fields[1] == "FLOCK" && fields[5] == inode {
			return " (process " + fields[4] + ")"
		}
	}
	return ""
}
