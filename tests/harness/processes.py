"""What /proc knows of a process and those it started."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path


def descendants(pid: int) -> list[int]:
    found = []
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            with suppress(OSError):
                for child in map(int, listing.read_text().split()):
                    found += [child, *descendants(child)]
    return found


def alive(pid: int) -> bool:
    """False also for a process that has ended and is not yet reaped."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def kill_tree(pid: int) -> None:
    for member in [pid, *descendants(pid)]:
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGKILL)


def cpu_seconds(pid: int) -> float:
    """CPU time so far of the process and its living descendants."""
    cpu_clocks = (~member << 3 | 2 for member in [pid, *descendants(pid)])  # as clock_getcpuclockid(3)
    return sum(time.clock_gettime(clock) for clock in cpu_clocks)


def memory_mib(pid: int) -> float:
    """Proportional set size of the process and its descendants."""
    rollups = (Path(f"/proc/{member}/smaps_rollup").read_text() for member in [pid, *descendants(pid)])
    return sum(int(text.split("\nPss:")[1].split()[0]) for text in rollups) / 1024
