"""The figures that the Go code takes of itself."""

import re
import subprocess

from bench import report
from harness import ROOT


def _go_test(*arguments: str) -> str:
    result = subprocess.run(["go", "test", *arguments], cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode:
        raise AssertionError(f"go test {' '.join(arguments)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def _packages_with_benchmarks() -> list[str]:
    tests = (test for folder in ("cmd", "gateway", "plugins") for test in (ROOT / folder).rglob("*_test.go"))
    return sorted({f"./{test.parent.relative_to(ROOT)}" for test in tests if "\nfunc Benchmark" in test.read_text()})


def benchmarks() -> str:
    # -p 1 keeps the compiler off the cores while a benchmark runs.
    flags = ("-p", "1", "-cpu", "1", "-run", "^$", "-bench", ".", "-benchmem", "-benchtime", "300ms")
    rows, package = [], ""
    for line in _go_test(*flags, *_packages_with_benchmarks()).splitlines():
        if line.startswith("pkg: "):
            package = line.rpartition("/")[2]
        elif match := re.fullmatch(r"Benchmark(\S+)\s+\d+\s+(.+)", line):
            words = match[2].split()
            figures = dict(zip(words[1::2], words[::2], strict=True))
            usual = [figures.pop(unit) for unit in ("ns/op", "B/op", "allocs/op")]
            rows.append((package, match[1], *usual, ", ".join(f"{value} {unit}" for unit, value in figures.items())))
    headings = ("Package", "Benchmark", "ns/op", "B/op", "allocs/op", "Also")
    return f"## Go benchmarks\n\n{report.table(headings, rows)}"


def day() -> str:
    test = ("-tags", "bench", "-count", "1", "-run", "TestMemoryIsFlatOverADay", "-v", "./gateway/internal/playout")
    output = _go_test(*test)
    logged = re.search(r"in KiB: \[([\d ]+)\]", output)
    if not logged:
        raise AssertionError(f"the test logged no heap sizes:\n{output}")
    heaps = [int(kib) for kib in logged[1].split()]
    row = [f"{kib} KiB" for kib in (heaps[0], heaps[-1], min(heaps), max(heaps))]
    return f"""## A simulated day

The live heap of the playout path, after each of {len(heaps)} hours of playback in simulated time.

{report.table(("First hour", "Last hour", "Least", "Most"), [row])}"""


SCENES = {"go": benchmarks, "day": day}
