"""Timing against a peer in the same run, so that the machine's speed cancels."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter


@dataclass(frozen=True)
class Row:
    """One comparison. `target` is the least speed-up over the peer that counts as met."""

    task: str
    peer: str
    seconds: float
    peer_seconds: float
    target: float
    missed_aims: tuple[str, ...] = ()
    """Aims besides the speed-up that were not reached, such as one for memory."""

    @property
    def speedup(self) -> float:
        return self.peer_seconds / self.seconds

    @property
    def fast_enough(self) -> bool:
        return self.speedup >= self.target

    @property
    def met(self) -> bool:
        return self.fast_enough and not self.missed_aims

    def line(self, name: str) -> str:
        times = (
            f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:#.3g} s"
            for seconds in (self.seconds, self.peer_seconds)
        )
        ours, theirs = times
        verdict = f"{_ratio(self.target)}, {'met' if self.fast_enough else '**missed**'}"
        verdict += "".join(f"; {aim}, **missed**" for aim in self.missed_aims)
        return f"| `{name}` | {self.task} | {ours} | {self.peer}, {theirs} | {_ratio(self.speedup)} | {verdict} |"


def _ratio(speedup: float) -> str:
    size = max(speedup, 1 / speedup)
    return f"{size:,.{0 if size >= 100 else 1}f}× as {'fast' if speedup >= 1 else 'long'}"


def real_cases() -> Path:
    return Path(os.environ.get("SKYFUSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "cases"


def best_time(work: Callable[[], object], repeats: int, clock: Callable[[], float] = perf_counter) -> float:
    """The shortest of several runs, which is the one least disturbed by compiling and other programs."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def rewrite(
    page: Path, table: str, headings: Sequence[str], rows: Mapping[str, list[str]], order: Sequence[str]
) -> None:
    """Replace some of the rows of a table that stands between two comments. Each row starts with its key."""
    start, end = f"<!-- {table}: start -->", f"<!-- {table}: end -->"
    before, rest = page.read_text(encoding="utf-8").split(start)
    old, after = rest.split(end)
    lines = [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|"]
    for key in order:
        lines += rows.get(key, [line for line in old.splitlines() if line.startswith(f"| `{key}` |")])
    page.write_text("\n".join([before + start, "", *lines, "", end + after]), encoding="utf-8")
