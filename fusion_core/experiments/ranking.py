"""Scores on shared rows, with intervals and paired differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fusion_core.arrays import Floats, Integers, Mask
from fusion_core.experiments.resampling import UNKNOWN, Interval, Resampler
from fusion_core.experiments.trials import Trial
from fusion_core.validation.scores import Score, crps, score

# Two methods that reduce to the same one differ only by rounding, which is no evidence.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Standing:
    """A score, and its RMSE minus that of `against` on the same rows. Intervals are 95% ones."""

    score: Score
    against: str = ""
    difference: float = math.nan
    intervals: dict[str, Interval] = field(default_factory=dict)
    seconds: float = math.nan

    @property
    def name(self) -> str:
        return self.score.name

    def interval(self, key: str) -> Interval:
        return self.intervals.get(key, UNKNOWN)

    @property
    def verdict(self) -> str:
        """`better` or `worse` only where the difference's interval leaves out zero."""
        if not self.against:
            return ""
        if self.against == self.name:
            return "best"
        (low, high), margin = self.interval("difference"), _ROUNDING * self.score.rmse
        return "worse" if low > margin else "better" if high < -margin else "tie"

    def to_dict(self) -> dict[str, Any]:
        intervals = {key: list(ends) for key, ends in self.intervals.items() if math.isfinite(sum(ends))}
        return self.score.to_dict() | {
            "seconds": self.seconds if math.isfinite(self.seconds) else None,
            "against": self.against or None,
            "difference": self.difference if math.isfinite(self.difference) else None,
            "verdict": self.verdict or None,
            "intervals": intervals,
        }


class Judge:
    """Scores trials on some of the readings, resampling those readings' groups."""

    def __init__(self, observed: Floats, group: Integers, rows: Mask) -> None:
        self._all, self.rows = (observed, group), rows
        self._observed = observed[rows]
        self.resampler = Resampler(group[rows]) if rows.any() else None

    def where(self, rows: Mask) -> "Judge":
        return self if rows[self.rows].all() else Judge(*self._all, self.rows & rows)

    def miss(self, trial: Trial) -> Floats:
        return trial.estimate[self.rows] - self._observed

    def standing(self, trial: Trial, against: Trial | None = None) -> Standing:
        if (resampler := self.resampler) is None:
            return Standing(Score(trial.name, 0))
        miss, sd = self.miss(trial), None if trial.sd is None else trial.sd[self.rows]
        own = Standing(
            score(trial.name, self._observed, trial.estimate[self.rows], sd), seconds=trial.seconds
        )
        draws = {"rmse": resampler.rmse(miss)}
        if sd is not None:
            draws["crps"] = resampler.means(crps(miss, sd))
            draws["within_2sd"] = resampler.means(1.0 * (np.abs(miss) <= 2 * sd))
        if against is not None:
            other = self.miss(against)
            draws["difference"] = draws["rmse"] - resampler.rmse(other)
            own = replace(own, against=against.name, difference=own.score.rmse - _rmse(other))
        return replace(own, intervals={key: resampler.interval(values) for key, values in draws.items()})

    def ranked(self, trials: Sequence[Trial]) -> tuple[Standing, ...]:
        """By RMSE, each against the first."""
        order = sorted(trials, key=lambda trial: _rmse(self.miss(trial)))
        return tuple(self.standing(trial, order[0]) for trial in order)


def shared_rows(trials: Sequence[Trial], size: int) -> tuple[Mask, dict[str, str]]:
    """The readings that all the methods predict, and why any method is left out.

    One that would take away more than half of the rows is left out, lest it spoil the others' scores.
    """
    reasons = {trial.name: trial.reason for trial in trials if trial.reason}
    ran = sorted((trial for trial in trials if not trial.reason), key=lambda trial: -trial.known.sum())
    rows = ran[0].known if ran else np.zeros(size, bool)
    most = rows.sum()
    for trial in ran:
        if 2 * np.sum(rows & trial.known) > most:
            rows = rows & trial.known
        else:
            reasons[trial.name] = f"It predicts too few held-out readings: {trial.known.sum():,} of {size:,}."
    return rows, reasons


def _rmse(miss: Floats) -> float:
    return float(np.sqrt(np.mean(miss**2)))
