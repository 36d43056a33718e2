"""Score every method on the real cases, and rewrite the table in docs/validation.md.

`python -m benchmarks.accuracy [CASE ...]` redoes the named cases' rows, or all. The data are in SKYFUSE_TEST_DATA.
"""

import math
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import real_cases, rewrite
from dashboard.cli.terminal import progress_bars, ranged
from fusion_core.analysis import Analysis, open_study
from fusion_core.errors import suggestion
from fusion_core.experiments.comparison import Comparison, comparisons
from fusion_core.experiments.ranking import Judge, Standing, shared_rows
from fusion_core.experiments.trials import Trial, Trials, attempt
from fusion_core.methods import METHODS, method_for
from fusion_core.outputs.points import predict_table
from fusion_core.progress import Progress
from fusion_core.validation.folds import blocks

CASES = (
    "west-africa-aod", "north-america-matchups", "croatia-temperature", "po-valley-pm25", "airs-co2", "heaton-lst",
)  # fmt: skip
START, END = "<!-- accuracy: start -->", "<!-- accuracy: end -->"

_ROOT = Path(__file__).parents[1]
_HEADINGS = ("Case", "Method", "Readings", "RMSE", "Above the best", "CRPS", "Within 2 sd", "Seconds")


def measure(folder: Path, progress: Progress) -> Comparison:
    """On the case's own `test.csv` where it has one, and otherwise by cross-validation."""
    analysis = Analysis(open_study(folder))
    inputs = analysis.inputs(progress)
    if (folder / "test.csv").exists():
        return _on_test_points(analysis, pd.read_csv(folder / "test.csv"), progress)
    growing = comparisons(analysis.study, Trials(inputs), "site", progress)
    return next(comparison for comparison in growing if not comparison.pending)


def _on_test_points(analysis: Analysis, points: pd.DataFrame, progress: Progress) -> Comparison:
    inputs, observed = analysis.inputs(), points.pop("observed").to_numpy()

    def predict(name: str, report: Progress) -> Trial:
        fit = method_for(analysis.study, name).fit(inputs, report)
        table = predict_table(fit, points, "test.csv", report)[0]
        return Trial(name, table["estimate"].to_numpy(), table["sd_with_error"].to_numpy())

    trials = [attempt(name, inputs, partial(predict, name), progress) for name in METHODS]
    rows, reasons = shared_rows(trials, len(points))
    judge = Judge(observed, blocks(points["lon"].to_numpy(), points["lat"].to_numpy()), rows)
    methods = judge.ranked([trial for trial in trials if trial.name not in reasons])
    return Comparison("test points", "blocks", methods=methods, reasons=reasons)


def table_rows(case: str, comparison: Comparison) -> list[str]:
    rows = [_cells(f"`{own.name}`", own) for own in comparison.methods]
    rows += [_cells(f"{own.name} alone", own) for own, _ in comparison.satellites if own.score.n]
    causes: dict[str, list[str]] = {}
    for name, reason in comparison.reasons.items():
        causes.setdefault(reason.split(".")[0].lower(), []).append(f"`{name}`")
    rows += [[", ".join(names), "", "", cause, "", "", ""] for cause, names in causes.items()]
    return [_line([f"`{case}`", *cells]) for cells in rows]


def _cells(title: str, own: Standing) -> list[str]:
    score = own.score
    gap = "**best**" if own.verdict == "best" else f"{ranged(own, 'difference')}, {own.verdict}"
    rest = ((score.crps, "#.3g"), (score.within_2sd, ".1%"), (own.seconds, ".1f"))
    return [
        title,
        f"{score.n:,}",
        ranged(own, "rmse"),
        gap,
        *("" if math.isnan(v) else format(v, f) for v, f in rest),
    ]


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main(names: Sequence[str], page: Path = _ROOT / "docs" / "validation.md") -> None:
    folder = real_cases()
    for case in names:
        if case not in CASES:
            raise SystemExit(f"There is no case '{case}'. {suggestion(case, CASES)}")
        if not (folder / case).is_dir():
            raise SystemExit(f"{folder / case} is missing. Set SKYFUSE_TEST_DATA.")
    if any(page.read_text(encoding="utf-8").count(marker) != 1 for marker in (START, END)):
        raise SystemExit(f"{page} needs one '{START}' and one '{END}'.")
    for case in names:
        with progress_bars() as progress:
            comparison = measure(folder / case, progress)
        rows = table_rows(case, comparison)
        print(
            *rows, *(f"{name}: {reason}" for name, reason in comparison.reasons.items()), sep="\n", flush=True
        )
        # Case by case, so that a run which is stopped keeps what it has finished.
        rewrite(page, "accuracy", _HEADINGS, {case: rows}, CASES)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
