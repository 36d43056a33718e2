"""Run every benchmark, or those that are named, and rewrite their rows in docs/speed.md.

`python -m benchmarks [NAME ...]` exits 1 if a target is missed. Each runs in a process of its own.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks import interfaces, scaling
from benchmarks.timing import rewrite

NAMES = (
    "release",
    "kriging",
    "variogram",
    "start",
    "sliders",
    "waiting",
    "decide",
    "ssdf",
    "frs",
    "dcm",
    "peer",
    "national",
    "tiles",
)
_TABLES = {"interfaces": interfaces.main, "scaling": scaling.main}
_HEADINGS = ("Name", "Task", "Skyfuse", "Peer", "Ratio", "Target")
_PAGE = Path(__file__).parents[1] / "docs" / "speed.md"


def main(names: list[str]) -> int:
    if unknown := set(names) - {*NAMES, *_TABLES}:
        raise SystemExit(
            f"There is no benchmark '{unknown.pop()}'. Choose from {', '.join([*NAMES, *_TABLES])}."
        )
    missed = False
    for name in (each for each in NAMES if each in names):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows = pool.submit(import_module(f"benchmarks.{name}").measure).result()
        lines = [row.line(name) for row in rows]
        print(*lines, sep="\n", flush=True)
        rewrite(_PAGE, "speed", _HEADINGS, {name: lines} if lines else {}, NAMES)
        missed |= not all(row.met for row in rows)
    for name in (each for each in _TABLES if each in names):
        _TABLES[name](_PAGE)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:] or [*NAMES, *_TABLES]))
