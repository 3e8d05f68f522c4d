package control

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const socketName = "control.sock"

// atSocketFile calls use with the address of the socket in a state folder. The
// address goes through a descriptor of the folder when the path is too long.
func atSocketFile(stateDir string, use func(address string) error) error {
	path := filepath.Join(stateDir, socketName)
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	dir, err := os.OpenFile(stateDir, unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName))
}

// abstractAddress stands in when the state folder cannot hold a socket. It has
// no file and so no permissions: each side checks who the other is.
func abstractAddress(stateDir string) string {
	return fmt.Sprintf("@sendspin-gw/%x", sha256.Sum256([]byte(filepath.Clean(stateDir))))
}

// peerUser returns the user at the other end of a connection.
func peerUser(conn *net.UnixConn) (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	var peer *unix.Ucred
	var peerErr error
	err = raw.Control(func(fd uintptr) { peer, peerErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) })
	if err := errors.Join(err, peerErr); err != nil {
		return 0, err
	}
	return int(peer.Uid), nil
}

// mayControl is the rule of a file with mode 0600.
func mayControl(client, gateway int) bool { return client == gateway || client == 0 }
