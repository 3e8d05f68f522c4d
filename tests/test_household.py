"""Seeded random sequences of what a household does, against real servers. There must be sound after each.

HOUSEHOLD_SEEDS=100-139 runs those seeds instead of the usual few. A seed also picks the server's
version, and which side dials.
"""

import os
import random

import pytest

from harness import LONG_BUFFER, free_port, kitchen, pause, wait_for

FIRST, LAST = map(int, os.environ.get("HOUSEHOLD_SEEDS", "0-3").split("-"))
VERSIONS = ["11.0.0", "10.2.1"]
AHEAD_S = 30  # as Music Assistant sends
STEPS = 8


class Household:
    """Two zones in one group. Each public method is something that a person does."""

    def __init__(self, testbed, seed):
        self.testbed, self.random = testbed, random.Random(seed)
        self.version, self.listens = VERSIONS[seed % 2], seed // 2 % 2 == 1
        self.cards = [testbed.card("dac", ppm=40), testbed.card("hall", ppm=-20)]
        self.server, self.port = testbed.server(version=self.version), free_port()
        config = kitchen(None if self.listens else self.server.url, settings=LONG_BUFFER)
        config["zones"]["hall"] = config["zones"]["kitchen"] | {"name": "Hall", "outputs": [{"sink": "hall"}]}
        config["sinks"]["hall"] = {"plugin": "alsa", "settings": LONG_BUFFER | {"device": "hall"}}
        self.gateway = testbed.gateway(listen=f"127.0.0.1:{self.port}", **config)
        self.playing = self.paired = False
        self._meet()

    def _meet(self):
        for zone in ("kitchen", "hall") if self.listens else ():
            self.server.dial(url=f"ws://127.0.0.1:{self.port}/sendspin/{zone}")
        self.server.ready(2, seconds=40)

    def _await_players(self):
        """Waits without grouping them, since they must have kept their group."""
        wait_for(lambda: sum(c["ready"] and "volume" in c for c in self.server.clients()) == 2, 40, "both players")

    def play(self):
        rate = self.random.choice([44100, 48000])
        self.server.play(position_s=self.random.randrange(8), rate=rate, ahead_s=AHEAD_S)
        self.playing = True

    def skip(self):
        """The next track takes a while to load, and a person may do something else first."""
        if self.playing:
            self.server.skip()
            self.playing = False

    def seek(self):
        if self.playing:
            self.server.seek(position_s=self.random.randrange(8), ahead_s=AHEAD_S)

    def stop(self):
        self.server.stop()
        self.playing = False

    def regroup(self):
        self.server.ungroup(name=self.random.choice(["Kitchen", "Hall"]))
        pause(self.random.choice([0, 0.3]))
        self.server.group_clients()

    def pair(self):
        if self.paired:
            return
        self.server.ask_for_code(name="Kitchen")
        code = wait_for(lambda: self.gateway.status()["zones"]["kitchen"]["pairing_code"], 20, "a code")
        self.server.enter_code(code=code.replace("-", ""))
        self.paired = True
        self._await_players()

    def restart_gateway(self):
        self.random.choice([self.gateway.process.terminate, self.gateway.process.kill])()
        self.gateway.process.wait()
        wait_for(lambda: not self.server.clients(), 20, "the disconnection")
        self.gateway = self.testbed.gateway()
        self._await_players()

    def restart_server(self):
        self.server.process.kill()
        self.server = self.testbed.server(version=self.version, port=self.server.port)
        self.playing = False
        self._meet()


WEIGHTS = {
    Household.play: 6,
    Household.skip: 4,
    Household.seek: 2,
    Household.stop: 3,
    Household.regroup: 2,
    Household.pair: 1,
    Household.restart_gateway: 1,
    Household.restart_server: 0.5,
}


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_there_is_sound_after_whatever_a_household_does(testbed, seed):
    home = Household(testbed, seed)
    home.play()
    for step in home.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=STEPS):
        pause(home.random.choice([0, 0, 0.05, 0.3]))
        print(step.__name__)  # shown with a failure
        step(home)
    if not home.playing:
        home.play()
    for card in home.cards:  # well within AHEAD_S, so that audio which was sent and dropped is missed
        card.await_sync(home.server, seconds=15)
