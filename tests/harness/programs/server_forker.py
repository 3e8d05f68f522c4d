"""Imports sendspin_server once, and forks a server for each request. The import takes seconds of CPU time.

Requests come on the socket that is standard input. Each is JSON with the server's arguments, folder and
environment, and carries four descriptors: its input, output, log and network namespace. The answer carries a pidfd.
"""

import asyncio
import json
import os
import signal
import socket
import sys
import traceback
from typing import Any, NoReturn

from harness import analysis
from harness.programs import sendspin_server

MAX_REQUEST_BYTES = 1 << 20


def become_server(request: dict[str, Any], descriptors: list[int]) -> NoReturn:
    try:
        *streams, network = descriptors
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        if not os.path.samestat(os.fstat(network), os.stat("/proc/self/ns/net")):
            os.setns(network, os.CLONE_NEWNET)
        for descriptor in descriptors:
            os.close(descriptor)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.chdir(request["folder"])
        os.environ.clear()
        os.environ.update(request["env"])
        asyncio.run(sendspin_server.main(request["arguments"]))
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def main() -> None:
    analysis.signal(48000)  # it is cached
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leaves no zombies
    requests = socket.socket(fileno=os.dup(sys.stdin.fileno()))
    while True:
        request, descriptors, _, _ = socket.recv_fds(requests, MAX_REQUEST_BYTES, 4)
        if not request:
            return
        pid = os.fork()
        if pid == 0:
            requests.close()
            become_server(json.loads(request), descriptors)
        descriptors.append(os.pidfd_open(pid))
        socket.send_fds(requests, [b"started"], descriptors[-1:])
        for descriptor in descriptors:
            os.close(descriptor)


if __name__ == "__main__":
    main()
