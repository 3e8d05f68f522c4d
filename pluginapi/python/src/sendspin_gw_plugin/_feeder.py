"""The device loop: it moves frames from the timeline to the device, and notes when they play."""

import random
from collections.abc import Callable
from dataclasses import dataclass

from ._sink import Device, Offer, Positioner, UnderrunError
from ._timeline import Timeline

# An epoch begins with quick looks at the device, so that the gateway can align
# before the first note. The pause then grows with the epoch's age.
FIRST_PAUSE = 0.004
LONGEST_PAUSE = 0.1

# Keeps the looks from falling into step with a device whose position moves in
# steps, which would make every one equally late.
PAUSE_JITTER = 0.004

# With LONGEST_PAUSE, less than the protocol's 500 ms.
REPORT_EVERY = 0.35

STUCK_AFTER = 1.0

# The size of a write to a device without a position, and how much more than its
# buffer such a device may swallow at once.
BLIND_BLOCK = 0.02
BLIND_LIMIT = 3.0


@dataclass
class Feeder:
    """Feeds one open device, on the thread that calls `run`."""

    device: Device
    line: Timeline
    offer: Offer
    now: Callable[[], float]
    stopped: Callable[[float], bool]
    """Waits that many seconds, and returns True at once if it is time to stop."""
    report_due: Callable[[], None]

    _written: int = 0
    _began: float = 0.0
    _reported: float = 0.0

    def run(self) -> None:
        """Feed the device, an epoch at a time, until it is time to stop or it fails."""
        while True:
            self._written = 0
            self._began = self._reported = self.now()
            try:
                if isinstance(self.device, Positioner):
                    self._follow(self.device)
                else:
                    self._estimate()
            except UnderrunError:
                self.line.restart()
                self.report_due()
            if self.stopped(FIRST_PAUSE):  # a device that never recovers must not spin us
                return

    def _follow(self, device: Positioner) -> None:
        """Keep a device's queue full by its own account of it."""
        full = self.line.audio.frames(self.offer.buffer)
        self._feed(full)
        played, moved_at = 0, self._began
        while True:
            position = device.position()
            queued, now = position.queued, self.now()
            if not 0 <= queued <= self._written:
                raise RuntimeError(f"the device reports {queued} frames queued of {self._written} written")
            if self._written - queued > played:
                played, moved_at = self._written - queued, now
                if position.time is not None:
                    self.line.mark(played, position.time)
            elif now - moved_at >= STUCK_AFTER:
                raise RuntimeError("the device has stopped taking audio, and reports no error")
            self._feed(full - queued)
            self._report_if_due(now)

            rest = min(FIRST_PAUSE + (now - self._began) / 8, self.offer.buffer / 2, LONGEST_PAUSE)
            if self.stopped(rest - random.uniform(0, min(PAUSE_JITTER, rest / 2))):
                return

    def _estimate(self) -> None:
        """Feed a device that can only block.

        When a write has had to wait, the device is full, so the next frame
        plays one buffer from now.
        """
        block = min(BLIND_BLOCK, self.offer.buffer / 2)
        dry_at, unblocked = float("inf"), 0.0
        while not self.stopped(0):
            before = self.now()
            if before > dry_at:
                raise UnderrunError
            self._feed(self.line.audio.frames(block))
            now = self.now()
            if now - before >= block / 4:
                dry_at, unblocked = now + self.offer.buffer, 0.0
                self.line.mark(self._written, dry_at + self.offer.latency)
            elif (unblocked := unblocked + block) > self.offer.buffer + BLIND_LIMIT:
                raise RuntimeError(
                    "the device takes audio faster than it can play: "
                    "its write must block, or it must have a position method"
                )
            self._report_if_due(now)

    def _feed(self, frames: int) -> None:
        if frames <= 0:
            return
        self._written += frames
        pcm = self.line.take(frames)
        while pcm and (taken := self.device.write(pcm)) is not None:
            if taken <= 0:
                raise RuntimeError("the device took nothing of a write")
            pcm = pcm[taken:]

    def _report_if_due(self, now: float) -> None:
        """Double the time between reports from the start of an epoch."""
        if now - self._reported >= min(self._reported - self._began, REPORT_EVERY):
            self._reported = now
            self.report_due()
