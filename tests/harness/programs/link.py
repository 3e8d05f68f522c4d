"""A TCP relay on loopback that behaves like busy Wi-Fi: link LISTEN_PORT TARGET_PORT SEED.

Each direction delays each read by 1 ms plus an exponential 3 ms, and one read in 50 by a
further 20-120 ms, keeping order. SIGUSR1 makes the connections open at that moment go silent
without closing, as after a power cut at the far end. It prints a line once it listens.
"""

import queue
import random
import signal
import socket
import sys
import threading
import time
from contextlib import suppress


def delay_s(rng: random.Random) -> float:
    spike = rng.uniform(0.02, 0.12) if rng.random() < 0.02 else 0
    return 0.001 + rng.expovariate(1 / 0.003) + spike


class Direction:
    """One way of one connection. An empty read stands for its end."""

    def __init__(self, source: socket.socket, target: socket.socket, rng: random.Random) -> None:
        self.source, self.target, self.rng = source, target, rng
        self.silent = False
        self.pending: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for job in (self.receive, self.deliver):
            threading.Thread(target=job, daemon=True).start()

    def receive(self) -> None:
        with suppress(OSError):
            while data := self.source.recv(1 << 16):
                self.pending.put((time.monotonic() + delay_s(self.rng), data))
        self.pending.put((time.monotonic() + delay_s(self.rng), b""))

    def deliver(self) -> None:
        with suppress(OSError):
            while True:
                due, data = self.pending.get()
                time.sleep(max(0.0, due - time.monotonic()))
                if self.silent:
                    continue
                if not data:
                    return self.target.shutdown(socket.SHUT_WR)
                self.target.sendall(data)


def main(listen_port: int, target_port: int, seed: int) -> None:
    directions: list[Direction] = []

    def silence(*_: object) -> None:
        for direction in directions:
            direction.silent = True

    signal.signal(signal.SIGUSR1, silence)
    seeds = random.Random(seed)
    listener = socket.create_server(("127.0.0.1", listen_port))
    print("listening", flush=True)
    while True:
        near = listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", target_port))
        except OSError:
            near.close()
            continue
        directions += [Direction(a, b, random.Random(seeds.random())) for a, b in ((near, far), (far, near))]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
