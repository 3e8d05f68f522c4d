"""The contract of a listener."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from ._zone import ImageSpec, Zone

VisualKind = Literal["loudness", "beat", "f_peak", "spectrum", "peak"]
"""A kind of audio analysis. "beat" and "peak" are events; the others are periodic."""


@dataclass(frozen=True, kw_only=True)
class Wants:
    """What a listener needs beyond connection, group, player and problem."""

    controller: bool = False
    metadata: bool = False
    color: bool = False
    artwork: Sequence[ImageSpec] = ()
    """A zone has room for four different ones among all its listeners."""
    visuals: Sequence[VisualKind] = ()
    visual_rate: int = 10
    """The most frames a second of each periodic kind, up to 60."""
    spectrum_bins: int = 16
    """Up to 128."""


@dataclass(frozen=True, kw_only=True)
class Visual:
    """One frame of analysis. Levels run from 0 (-60 dB) to 1 (full scale)."""

    zone: str
    kind: VisualKind
    level: float = 0.0
    """For "loudness", "f_peak" and "peak"."""
    hz: int = 0
    """For "f_peak"."""
    downbeat: bool = False
    """For "beat"."""
    bins: tuple[float, ...] = ()
    """For "spectrum", from low to high."""


@dataclass(frozen=True)
class Event:
    """A change of one zone. Compare the parts you care about: `old.player != new.player`."""

    old: Zone
    """Its `id` is empty if the zone is new to the listener."""
    new: Zone
    """Its `id` is empty if the zone was removed."""


@dataclass(frozen=True, kw_only=True)
class Update:
    """What happened since the last one."""

    zones: tuple[Zone, ...] = ()
    """Every zone that the listener follows, sorted by ID."""
    events: tuple[Event, ...] = ()
    """One for each zone that changed, came or went."""
    visuals: tuple[Visual, ...] = ()
    """Those due now. Those that a slow listener misses are dropped."""


class CommandError(Exception):
    """Says why the gateway refused a command."""


class Gateway(Protocol):
    """A listener's link to the gateway. Any thread may call `command` and `report`."""

    def updates(self, heartbeat: float | None = None) -> Iterator[Update]:
        """Yield the state of every zone, and then what changes, until the gateway stops.

        A change comes at the time the server scheduled it. A listener that
        reads slowly skips to the latest state: there is no backlog, and audio
        never waits. With a `heartbeat`, an update without events comes whenever
        nothing else has for that many seconds.
        """

    def command(self, zone: str, name: str, value: str = "") -> None:
        """Run a command of "sendspin-gw ctl", such as ("kitchen", "volume", "40").

        It raises `CommandError` if the command is refused.
        """

    def report(self, problem: str | None) -> None:
        """Show a problem in the gateway's status until the next call; None clears it.

        Repeating the same problem costs nothing.
        """


@runtime_checkable
class Listener(Protocol):
    """Follows what zones play. It may also be a `Doctor`."""

    def wants(self) -> Wants:
        """Tell what the gateway should ask servers for. It is called once."""

    def listen(self, gateway: Gateway, /) -> None:
        """Run for the life of the plugin.

        When `gateway.updates()` ends, the gateway is stopping or has died, and
        there is one second to say goodbyes and return. Returning earlier, or
        raising, has the plugin restarted, with the exception shown to the user.
        """
