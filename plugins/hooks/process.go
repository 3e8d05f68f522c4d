package hooks

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	// maxOutputBytes is how much of the end of a command's output is kept.
	maxOutputBytes = 300

	// settleTimeout bounds the wait for a killed command to go, and for the last
	// output of a failed one. What they left behind may never end.
	settleTimeout = 100 * time.Millisecond
)

// guardScript keeps the time limit once the plugin has gone. It runs in the
// command's process group and sleeps on its input until the plugin tells it the
// tenths of a second that are left, or dies. $1 is the command's process ID and
// $2 the whole limit.
const guardScript = `read -r left || left=$2
while kill -0 "$1"; do
	[ "$left" -gt 0 ] || kill -s KILL 0
	sleep 0.1 || { sleep 1; left=$((left - 9)); }
	left=$((left - 1))
done`

// process is a running command, in a process group of its own.
type process struct {
	pid      int
	deadline time.Time
	exited   chan struct{}
	outcome  error // set once exited is closed
	output   *tail

	guard      *exec.Cmd // nil on a machine without a shell
	guardInput io.WriteCloser
}

// launch starts a command. Its guard keeps lock open, if there is one.
func launch(argv, env []string, limit time.Duration, lock *os.File) (*process, error) {
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("could not start: %w", err)
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = env, writer, writer
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	err = cmd.Start()
	_ = writer.Close()
	if err != nil {
		_ = reader.Close()
		return nil, startError(argv[0], err)
	}

	p := &process{pid: cmd.Process.Pid, deadline: time.Now().Add(limit), exited: make(chan struct{}), output: &tail{ended: make(chan struct{})}}
	// The guard can join the group only while its leader has not been reaped.
	p.startGuard(limit, reader, lock)
	go p.output.drain(reader)
	go func() {
		p.outcome = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

// startGuard also hands over the pipe of the command's output: were it closed
// with the plugin, the command's next write would kill it.
func (p *process) startGuard(limit time.Duration, output, lock *os.File) {
	guard := exec.Command(shell, "-c", guardScript, "hook-guard", strconv.Itoa(p.pid), tenths(limit))
	guard.ExtraFiles = []*os.File{output, lock}
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: p.pid}
	input, err := guard.StdinPipe()
	if err == nil && guard.Start() == nil {
		p.guard, p.guardInput = guard, input
	}
}

// finish says how a command that has exited did. What it left running in the
// background stays.
func (p *process) finish() error {
	p.dismissGuard()
	if p.outcome == nil {
		return nil
	}
	select {
	case <-p.output.ended:
	case <-time.After(settleTimeout):
	}
	if words := p.output.String(); words != "" {
		return fmt.Errorf("failed (%w): %s", p.outcome, words)
	}
	return fmt.Errorf("failed (%w)", p.outcome)
}

// kill ends the command and all that it started.
func (p *process) kill() {
	_ = syscall.Kill(-p.pid, syscall.SIGKILL)
	p.dismissGuard()
	select {
	case <-p.exited:
	case <-time.After(settleTimeout):
	}
}

// abandon leaves the command to its guard.
func (p *process) abandon() {
	if p.guard != nil {
		_, _ = fmt.Fprintln(p.guardInput, tenths(time.Until(p.deadline)))
		go func() { _ = p.guard.Wait() }()
	}
}

func (p *process) dismissGuard() {
	if p.guard != nil {
		_ = p.guard.Process.Kill()
		_ = p.guard.Wait()
	}
}

func tenths(d time.Duration) string { return strconv.Itoa(int(d / (100 * time.Millisecond))) }

// tail keeps the end of what a command prints.
type tail struct {
	ended chan struct{}

	mu   sync.Mutex
	text []byte
}

func (t *tail) drain(pipe *os.File) {
	defer close(t.ended)
	_, _ = io.Copy(t, pipe)
	_ = pipe.Close()
}

func (t *tail) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, data[max(0, len(data)-maxOutputBytes):]...)
	t.text = t.text[max(0, len(t.text)-maxOutputBytes):]
	return len(data), nil
}

// String returns the text as one line.
func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.Join(strings.Fields(oneLine(string(t.text))), " ")
}
