package atomicfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestReplaceFollowsALinkAndKeepsModeOwnerAndBackup(t *testing.T) {
	path, link := filepath.Join(t.TempDir(), "new", "file"), filepath.Join(t.TempDir(), "link")
	must(t, errors.Join(Create(path, []byte("old")), os.Chmod(path, 0o664), os.Symlink(path, link)))
	_ = os.Chown(path, 1, 2) // which only root may
	before, _ := os.Stat(path)
	must(t, Replace(link, []byte("old"), []byte("new")))
	after, _ := os.Stat(path)
	was, is := before.Sys().(*syscall.Stat_t), after.Sys().(*syscall.Stat_t)
	if !holds(path, []byte("new")) || !holds(path+BackupSuffix, []byte("old")) || is.Mode != was.Mode || is.Uid != was.Uid || is.Gid != was.Gid {
		t.Errorf("it was %+v, and is %+v", was, is)
	}
	for _, err := range []error{Replace(link, []byte("old"), nil), Create(path, nil), replaceByRename(path, link, []byte("old"), after)} {
		if !errors.Is(err, ErrChanged) || !holds(path, []byte("new")) {
			t.Errorf("got %v", err)
		}
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 2 {
		t.Errorf("left %v", files)
	}
}

func TestAKillLeavesTheOldFileOrTheNew(t *testing.T) {
	a, b := bytes.Repeat([]byte("a"), 100_000), bytes.Repeat([]byte("b"), 50_000)
	for path := os.Getenv("REPLACE_FOREVER"); path != ""; a, b = b, a {
		old, _ := os.ReadFile(path)
		must(t, Replace(path, old, b))
		fmt.Println("replaced")
	}
	path := filepath.Join(t.TempDir(), "file")
	must(t, Create(path, a))
	for i := range 20 {
		child := exec.Command(os.Args[0], "-test.run="+t.Name())
		child.Env = append(os.Environ(), "REPLACE_FOREVER="+path)
		out, _ := child.StdoutPipe()
		must(t, child.Start())
		line, _ := bufio.NewReader(out).ReadString('\n')
		time.Sleep(time.Duration(i) * 170 * time.Microsecond)
		must(t, child.Process.Kill())
		_ = child.Wait()
		if line != "replaced\n" || !holds(path, a) && !holds(path, b) {
			t.Fatalf("kill %d, after %q: the file is neither version", i, line)
		}
	}
}
