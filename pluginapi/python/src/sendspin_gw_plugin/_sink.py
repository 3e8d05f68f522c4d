"""The contract of a sink."""

import enum
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable


class SampleFormat(enum.Enum):
    """The layout of one sample. All are little-endian."""

    S16 = 1
    """16 bits in two bytes."""
    S24 = 2
    """24 bits in the low three of four bytes, sign-extended."""
    S24_PACKED = 3
    """24 bits in three bytes."""
    S32 = 4
    """32 bits in four bytes."""
    FLOAT = 5
    """IEEE 754 single precision, from -1 to 1."""

    @property
    def size(self) -> int:
        """The size of one sample in bytes."""
        return {SampleFormat.S16: 2, SampleFormat.S24_PACKED: 3}.get(self, 4)


@dataclass(frozen=True)
class Format:
    """PCM audio. A frame is one sample of each channel, interleaved."""

    rate: int
    channels: int
    sample: SampleFormat

    @property
    def frame_bytes(self) -> int:
        """The size of one frame."""
        return self.channels * self.sample.size

    def frames(self, seconds: float) -> int:
        """Return how many whole frames last that long."""
        return int(seconds * self.rate + 1e-6)  # 0.29 * 48000 falls just short of 13920

    def duration(self, frames: int) -> float:
        """Return how many seconds that many frames last."""
        return frames / self.rate


class VolumeControl(enum.Enum):
    """Who applies a zone's volume. Mute is always the gateway's."""

    SOFTWARE = 0
    """The gateway scales the samples."""
    HARDWARE = 1
    """The sink is a `Mixer`."""
    FIXED = 2
    """Nobody: samples leave at full level."""


@dataclass(frozen=True, kw_only=True)
class Offer:
    """What a device takes. Every combination of its lists must open."""

    rates: Sequence[int]
    """In Hz, the device's own rate first."""
    channels: Sequence[int]
    samples: Sequence[SampleFormat]
    """Best first."""
    buffer: float = 0.14
    """How much audio is queued in the device, from 0.02 to 1 s.

    It is the time the plugin may stall without a gap, and the time until a
    change of volume is heard. For a device that is no `Positioner` it is how
    much the device holds when `write` blocks.
    """
    latency: float = 0.0
    """The usual time from leaving that queue to being heard, up to 4 s.

    It tells the server how early to send. For a device that is no `Positioner`
    it is also part of the estimate, so its error is heard.
    """
    volume: VolumeControl = VolumeControl.SOFTWARE


class Device(Protocol):
    """An open device. It may also be a `Positioner` and `Interruptible`.

    `write`, `position` and `close` are called from one thread. Any exception
    but `UnderrunError` leads to `close`.
    """

    def write(self, pcm: bytes, /) -> int | None:
        """Take whole frames, which are silence where there is no music.

        If the device is a `Positioner`, the SDK keeps `Offer.buffer` of audio
        queued in it, and this should not block. If it is not, this must block
        while the device is full, and the SDK estimates the position from when
        it returns. For something with no clock at all, see `Paced`.

        A device that returns a number of bytes, as an unbuffered file does, is
        called again with the rest.
        """

    def close(self) -> None:
        """Release the device, without waiting for queued audio.

        It is called on every path, the gateway's death included.
        """


@dataclass(frozen=True)
class Position:
    """One observation of a device."""

    queued: int
    """How many of the frames written still wait in the device."""
    time: float | None
    """When the oldest of those frames is heard, with all latency included.

    It is a `time.monotonic()` reading, or None if not known yet. It may be
    late, as from a device whose position moves in steps, but should never be
    early: the gateway fits a line under the observations.
    """


@runtime_checkable
class Positioner(Protocol):
    """A device that can tell where it is."""

    def position(self) -> Position:
        """Observe the device, without blocking.

        It is called about twice in each `Offer.buffer`, and more often at
        first. The first call comes after the first `write`, as it does after
        `UnderrunError`. A device whose queue stops draining for a second is
        taken for stuck, and is closed and opened again.
        """


@runtime_checkable
class Interruptible(Protocol):
    """A device whose `write` could block for long."""

    def interrupt(self) -> None:
        """Make a blocked `write` return or raise.

        It is called once, from another thread, before `close`.
        """


class UnderrunError(Exception):
    """Raised by `write` or `position` of a device that lost its place but can go on.

    The SDK takes its queue for empty, fills it again, and has the gateway align anew.
    """


class Sink(Protocol):
    """A place where audio can go. It may also be a `Mixer`, `Doctor` and `Listener`.

    The gateway calls `offer` and then `open` when there is something to play,
    and closes the device after a while of silence. At most one device is open
    at a time, and `offer` is not called meanwhile. Both must return within two
    seconds.

    The text of an exception from either is shown to the user, so it should name
    the cause and the cure. The gateway tries again twice a second for as long
    as it has audio; a sink needs no retry loop of its own.
    """

    def offer(self) -> Offer:
        """Tell what the device takes at this moment."""

    def open(self, audio: Format, /) -> Device:
        """Open the device, always in a combination from the last offer."""


@runtime_checkable
class Mixer(Protocol):
    """A sink with a volume control in hardware.

    Its methods may be called at any time, beside those of the sink and its
    device. Levels run from 0 to 100, where gain should be (level/100)**1.5.
    """

    def set_volume(self, level: int, /) -> None:
        """Move the control. It is called on every change, and before every `open`."""

    def watch_volume(self, changed: Callable[[int], None], stop: threading.Event, /) -> None:
        """Call `changed` whenever someone else moves the control, until `stop` is set.

        After an exception it is called again once a `set_volume` has succeeded.
        """
