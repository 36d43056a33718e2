"""Messages, progress bars and tables for a terminal. Only results go to standard output."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from fusion_core.progress import Progress
from fusion_core.validation import Score

_HEADINGS = ("", "n", "RMSE", "MAE", "bias", "R", "RMSPE", "CRPS", "in 1 sd", "in 2 sd", "in 3 sd")


def say(*lines: str) -> None:
    for line in lines:
        tqdm.write(line, file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """On a terminal, one bar that follows the task at hand; in a log, a line a task."""
    if not sys.stderr.isatty():
        yield _plain_lines()
        return
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, file=sys.stderr, leave=False, miniters=0) as bar:

        def progress(task: str, share: float) -> None:
            bar.set_description_str(f"{task:<24}", refresh=False)
            bar.update(share - bar.n)

        yield progress


def _plain_lines() -> Progress:
    announced: set[str] = set()

    def progress(task: str, share: float) -> None:
        if task not in announced:
            announced.add(task)
            say(task)

    return progress


def score_table(scores: Sequence[Score]) -> str:
    rows = [_HEADINGS, *map(_cells, scores)]
    widths = [max(len(row[column]) for row in rows) for column in range(len(_HEADINGS))]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def _cells(score: Score) -> tuple[str, ...]:
    sizes = (score.rmse, score.mae, score.bias, score.r, score.rmspe, score.crps)
    shares = (score.within_1sd, score.within_2sd, score.within_3sd)
    written = [*((value, "#.3g") for value in sizes), *((value, ".1%") for value in shares)]
    return score.name, f"{score.n:,}", *("-" if math.isnan(v) else format(v, spec) for v, spec in written)


def summary_text(found: Mapping[str, Any]) -> str:
    lines = [(key, found[key]) for key in ("format", "variable", "units", "sites") if found[key] is not None]
    lines.append(("count", f"{found['count']:,} of {found['count'] + sum(found['dropped'].values()):,}"))
    if found["count"]:
        lines.append(("mean", "{mean:.6g} (from {minimum:.6g} to {maximum:.6g})".format(**found)))
        lines.append(
            (
                "bounds",
                "west {west:.6g}, east {east:.6g}, south {south:.6g}, north {north:.6g}".format(**found),
            )
        )
    lines += [(key, found[key]) for key in ("start", "end", "duration") if found[key]]
    lines += [("dropped", f"{count:,} {reason}") for reason, count in found["dropped"].items()]
    lines += [("note", note) for note in found["notes"]]
    return "\n".join(f"{key:<10}{value}" for key, value in lines)
