"""A device that follows the machine's clock."""

import time

from ._sink import Device, Format, Position, UnderrunError


class Paced:
    """Makes a device of something that has no clock, such as a file or an encoder.

    `out` is written at the pace of the machine's clock, and each frame counts
    as heard one `Offer.buffer` after that. Its `write` must not block for long.
    """

    def __init__(self, out: Device, audio: Format) -> None:
        self._out = out
        self._audio = audio
        self._began = 0.0
        self._written = 0  # in bytes, since a short write may end within a frame

    def write(self, pcm: bytes, /) -> int:
        """Pass frames on. The first starts the clock, as does the first after an underrun."""
        if not self._written:
            self._began = time.monotonic()
        taken = self._out.write(pcm)
        if taken is None:
            taken = len(pcm)
        self._written += taken
        return taken

    def position(self) -> Position:
        """Tell how far the clock is, or raise `UnderrunError` if it has passed the last frame."""
        played = self._audio.frames(time.monotonic() - self._began)
        queued = self._written // self._audio.frame_bytes - played
        if queued < 0:
            self._written = 0
            raise UnderrunError
        return Position(queued, self._began + self._audio.duration(played))

    def close(self) -> None:
        """Close `out`."""
        self._out.close()
