"""Starts servers quickly, as forks of one programs/server_forker.py for each version of aiosendspin."""

import functools
import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from harness import layout

START_LIMIT_S = 120


class ForkedServer:
    """A server's process. It is no child of this one, and ends by itself when its input is closed."""

    def __init__(self, version: str, arguments: list[str], folder: Path, env: dict[str, str], log: Path) -> None:
        """Starts it in the calling thread's network."""
        forker = _forker(version)
        (their_input, our_input), (our_output, their_output) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(our_input, "wb"), os.fdopen(our_output, "rb")
        descriptors = [
            their_input,
            their_output,
            os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644),
            os.open("/proc/thread-self/ns/net", os.O_RDONLY),
        ]
        request = {"arguments": arguments, "folder": str(folder), "env": env}
        socket.send_fds(forker, [json.dumps(request).encode()], descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
        _, pidfds, _, _ = socket.recv_fds(forker, 64, 1)
        if not pidfds:
            raise AssertionError(f"aiosendspin {version} could not be imported; see the captured output")
        os.set_inheritable(pidfds[0], False)
        self._pidfd = pidfds[0]

    def kill(self) -> None:
        """Returns once the process has ended."""
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._pidfd, signal.SIGKILL)
        ended = select.poll()
        ended.register(self._pidfd, select.POLLIN)
        ended.poll()

    def close(self) -> None:
        self.kill()
        os.close(self._pidfd)
        self.stdout.close()
        with suppress(BrokenPipeError):
            self.stdin.close()


@functools.cache
def _forker(version: str) -> socket.socket:
    """Starts the forker, which ends with this process."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.settimeout(START_LIMIT_S)
    with theirs:
        env = program_env(dict(os.environ), layout.built(f".cache/aiosendspin/{version}"))
        subprocess.Popen([sys.executable, "-m", "harness.programs.server_forker"], stdin=theirs, env=env)
    return ours


def program_env(env: dict[str, str], *libraries: Path) -> dict[str, str]:
    """The environment for running one of harness.programs."""
    env = env | {"PYTHONPATH": ":".join(map(str, [layout.ROOT / "tests", *libraries])), "OPENBLAS_NUM_THREADS": "1"}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # compiling its imports would be half of each start
    return env
