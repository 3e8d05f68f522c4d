"""The handle on a running programs/sendspin_server.py."""

import json
import select
from collections.abc import Callable
from typing import Any

from harness.forking import ForkedServer
from harness.waiting import wait_for


class ServerError(AssertionError):
    """A method raised an exception in the server, or the server is gone."""


class Server:
    """A real aiosendspin server. server.METHOD(**arguments) runs that method of its class Remote."""

    def __init__(self, process: ForkedServer, port: int) -> None:
        self.process, self.port = process, port
        self.url = f"ws://127.0.0.1:{port}/sendspin"
        self._requests, self._answers = process.stdin, process.stdout
        self._answer("start")

    def _answer(self, op: str) -> Any:
        if not select.select([self._answers], [], [], 60)[0]:
            raise ServerError(f"no answer to {op}")
        answer = json.loads(self._answers.readline() or '{"error": "it exited"}')
        if "error" in answer:
            raise ServerError(f"{op} failed: {answer['error']}")
        return answer["ok"]

    def __getattr__(self, op: str) -> Callable[..., Any]:
        if op.startswith("_"):
            raise AttributeError(op)

        def call(**arguments: Any) -> Any:
            self._requests.write(json.dumps({"op": op, **arguments}).encode() + b"\n")
            self._requests.flush()
            return self._answer(op)

        return call

    def await_players(self, count: int = 1, seconds: float = 20) -> list[dict[str, Any]]:
        """Waits for that many players that may be streamed to, and groups them."""

        def players() -> list[dict[str, Any]]:
            found = [client for client in self.clients() if "volume" in client and client["ready"]]
            return found if len(found) >= count else []

        found = wait_for(players, seconds, f"{count} player(s) at the server")
        self.group_clients(names=[player["name"] for player in found])
        return found

    def ready(self, count: int = 1, seconds: float = 20) -> list[dict[str, Any]]:
        """Waits for the players, groups them and turns them up to unity gain."""
        players = self.await_players(count, seconds)
        for player in players:
            self.volume(level=100, name=player["name"])
        return players
