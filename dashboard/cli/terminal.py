"""Messages, progress bars and tables for a terminal. Only results go to standard output."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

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
