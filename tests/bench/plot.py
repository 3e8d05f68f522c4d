"""Sync error over time as SVG: a panel for each scene, in colours that suit a light page and a dark one."""

import math
from collections.abc import Iterator
from html import escape

from bench.accuracy import Trace

LEFT, WIDTH, RIGHT = 70, 640, 16
TITLE, HEIGHT, FOOT = 30, 64, 40
INK, LINE = "#7d8590", "#2f81f7"


def _full_scale_us(largest_us: float) -> int:
    """The least of 10, 20, 50, 100... that holds the value."""
    decade = 10 ** int(math.log10(max(largest_us, 10)))
    return int(next(step * decade for step in (1, 2, 5, 10) if step * decade >= largest_us))


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def _curve(trace: Trace, zero: float, px_per_s: float, px_per_us: float) -> str:
    """Path data, with a gap wherever the audio was not heard."""
    steps, pen_down = [], False
    for window in trace.windows:
        if window.error is not None:
            x = LEFT + (window.time - trace.windows[0].time) * px_per_s
            steps.append(f"{' ' if pen_down else 'M'}{x:.0f} {zero - window.error * 1e6 * px_per_us:.1f}")
        pen_down = window.error is not None
    return "".join(steps)


def _panel(trace: Trace, top: int, px_per_s: float) -> Iterator[str]:
    scale = _full_scale_us(max((abs(w.error) * 1e6 for w in trace.windows if w.error is not None), default=0))
    zero = top + HEIGHT / 2
    settling = (trace.settled - trace.windows[0].time) * px_per_s
    yield _text(LEFT, top - 7, trace.scene.title)
    yield _text(LEFT + WIDTH, top - 7, f"p99 {trace.summary().p99_us:.0f} µs", "end")
    yield f'<rect x="{LEFT}" y="{top}" width="{settling:.0f}" height="{HEIGHT}" opacity=".15"/>'
    for y, label in ((top, f"+{scale} µs"), (zero, "0"), (top + HEIGHT, f"-{scale} µs")):
        yield f'<path d="M{LEFT} {y:.0f}h{WIDTH}" stroke="{INK}" opacity=".4"/>'
        yield _text(LEFT - 6, y + 4, label, "end")
    curve = _curve(trace, zero, px_per_s, HEIGHT / 2 / scale)
    yield f'<path d="{curve}" fill="none" stroke="{LINE}" stroke-width="1.3" stroke-linejoin="round"/>'


def svg(traces: list[Trace]) -> str:
    seconds = math.ceil(max(trace.windows[-1].time - trace.windows[0].time for trace in traces))
    px_per_s, bottom = WIDTH / seconds, len(traces) * (TITLE + HEIGHT)
    width, height = LEFT + WIDTH + RIGHT, bottom + FOOT
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
        f' role="img" font-family="sans-serif" font-size="12" fill="{INK}">',
        "<title>Sync error over time</title>",
    ]
    for n, trace in enumerate(traces):
        parts += _panel(trace, TITLE + n * (TITLE + HEIGHT), px_per_s)
    for second in range(0, seconds + 1, 5 * math.ceil(seconds / 50)):
        parts.append(_text(LEFT + second * px_per_s, bottom + 17, f"{second} s", "middle"))
    caption = "Time since play was pressed. Above zero is late. The shaded start does not count in the p99."
    return "\n".join([*parts, _text(LEFT + WIDTH / 2, bottom + 34, caption, "middle"), "</svg>\n"])
