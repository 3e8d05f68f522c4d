// Package atomicfile replaces a file that a person may be editing at the same time.
// At every instant the path holds the whole old content or the whole new one.
package atomicfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// BackupSuffix is added to a file's name for its version before the last change.
const BackupSuffix = ".previous"

// ErrChanged says that someone else has written the file since it was read.
var ErrChanged = errors.New("the file has changed")

// writing is held during each call, since all calls for a file use the same draft.
var writing sync.Mutex

// Create makes a file that only its owner can read, and its folder. It returns
// [ErrChanged] if the file exists.
func Create(path string, content []byte) error {
	writing.Lock()
	defer writing.Unlock()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := writeDraft(path, content, nil)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft) }()
	err = os.Link(draft, path) // unlike a rename, this never overwrites
	if errors.Is(err, fs.ErrExist) {
		return ErrChanged
	}
	syncFolder(path)
	return err
}

// Replace gives a file new content if it still has the old, and otherwise returns [ErrChanged].
// It follows symbolic links, keeps the mode and owner, and leaves a backup beside the file.
func Replace(path string, old, content []byte) error {
	writing.Lock()
	defer writing.Unlock()
	path, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return ErrChanged
	} else if err != nil {
		return err
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	case info.Mode()&0o222 == 0 || unix.Access(path, unix.W_OK) != nil:
		return errors.New("it is read-only for the gateway")
	}
	draft, err := writeDraft(path, content, info)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft) }()
	defer syncFolder(path)
	if !holds(path, old) {
		return ErrChanged
	}
	err = exchange(draft, path)
	switch {
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS), errors.Is(err, unix.EOPNOTSUPP):
		return replaceByRename(path, draft, old, info)
	case errors.Is(err, unix.EBUSY):
		return errors.New("it is mounted by itself, so it cannot be replaced: mount its folder")
	case err != nil:
		return err
	case !holds(draft, old): // an editor saved it just before the exchange
		return cmp.Or(exchange(draft, path), ErrChanged)
	}
	if err := os.Rename(draft, path+BackupSuffix); err != nil {
		return errors.Join(fmt.Errorf("keep a backup: %w", err), exchange(draft, path))
	}
	return nil
}

func exchange(a, b string) error {
	return unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, unix.RENAME_EXCHANGE)
}

// replaceByRename is for file systems that cannot exchange two names, such as NFS.
func replaceByRename(path, draft string, old []byte, like fs.FileInfo) error {
	backup, err := writeDraft(path+BackupSuffix, old, like)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(backup) }()
	if err := os.Rename(backup, path+BackupSuffix); err != nil {
		return err
	}
	if !holds(path, old) {
		return ErrChanged
	}
	return os.Rename(draft, path)
}

func holds(path string, content []byte) bool {
	found, err := os.ReadFile(path)
	return err == nil && bytes.Equal(found, content)
}

// writeDraft writes a hidden file beside path, with the mode and owner of like unless that is nil.
// Its name is fixed, so that killed processes leave at most one behind.
func writeDraft(path string, content []byte, like fs.FileInfo) (string, error) {
	draft := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".draft")
	_ = os.Remove(draft) // if one stays, the next line fails
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", fmt.Errorf("the gateway cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	_, err = file.Write(content)
	if err == nil && like != nil {
		err = copyAccess(file, like)
	}
	if err := cmp.Or(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(draft)
		return "", err
	}
	return draft, nil
}

func copyAccess(file *os.File, like fs.FileInfo) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	have, _ := info.Sys().(*syscall.Stat_t)
	want, _ := like.Sys().(*syscall.Stat_t)
	if have.Uid != want.Uid || have.Gid != want.Gid { // the packaged service may not call chown at all
		if err := file.Chown(int(want.Uid), int(want.Gid)); err != nil {
			return fmt.Errorf("a new version would not keep its owner (give the file to the gateway's user and group): %w", errors.Unwrap(err))
		}
	}
	return file.Chmod(like.Mode().Perm())
}

// syncFolder makes a rename survive a power cut, where the file system allows it.
func syncFolder(path string) {
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}
