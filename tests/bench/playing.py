"""What the scenes share: a config of zones on virtual cards, and the start of a stream."""

import time
from typing import Any

from harness import Server

RATE = 48000


def zones_on(url: str, cards: list[str], zones_per_card: int = 1, **sink: object) -> dict[str, Any]:
    """Each card is a sink, and each pair of its channels a zone that dials url."""
    return {
        "sinks": {card: {"plugin": "alsa", "settings": {"device": card}, **sink} for card in cards},
        "zones": {
            f"{card}-{pair}": {"server": url, "outputs": [{"sink": card, "channels": [2 * pair, 2 * pair + 1]}]}
            for card in cards
            for pair in range(zones_per_card)
        },
    }


def play_flac(server: Server, players: int, bits: int) -> float:
    """Groups that many players, streams to them at full volume, and returns the time."""
    for player in server.ready(players, seconds=60):
        if not server.prefer(codec="flac", rate=RATE, bits=bits, name=player["name"]):
            raise AssertionError(f"{player['name']} does not offer FLAC at {RATE} Hz and {bits} bits")
    server.play(rate=RATE, bits=bits)
    return time.monotonic()
