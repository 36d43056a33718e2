"""Timing against a peer in the same run, so that the machine's speed cancels."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter


@dataclass(frozen=True)
class Row:
    """One comparison. `target` is the least speed-up over the peer that counts as met."""

    name: str
    seconds: float
    peer_seconds: float
    target: float

    @property
    def speedup(self) -> float:
        return self.peer_seconds / self.seconds

    @property
    def met(self) -> bool:
        return self.speedup >= self.target


def real_cases() -> Path:
    return Path(os.environ.get("SKYFUSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "cases"


def best_time(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, which is the one least disturbed by compiling and other programs."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def report(rows: Iterable[Row]) -> int:
    """Print the rows, and return the exit status: 1 if a target was missed."""
    missed = False
    for row in rows:
        print(
            f"{row.name}: {row.seconds:.3f} s against {row.peer_seconds:.3f} s, {row.speedup:.1f} times "
            f"as fast (target {row.target:g}, {'met' if row.met else 'MISSED'})"
        )
        missed |= not row.met
    return int(missed)
