"""Scores on shared rows, with intervals and paired differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fusion_core.fitting import vet
from fusion_core.prepare import Inputs
from fusion_core.prepare.transform import UNTRANSFORMED, Transform
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.validation.folds import blocks
from fusion_core.validation.resampling import UNKNOWN, Interval, Resampler
from fusion_core.validation.scores import Score, crps, root_mean_square, score

# Two methods that reduce to the same one differ only by rounding, which is no evidence.
_ROUNDING = 1e-9
_FEWEST_TO_COMPARE = 5
_REVERSED = {"better": "worse", "worse": "better"}


@dataclass(frozen=True, eq=False)
class Trial:
    """A value for each reading, in the study's units; NaN where there is none."""

    name: str
    estimate: Floats = field(default_factory=lambda: np.empty(0))
    sd: Floats | None = None
    """With the reading's own error. A satellite has none."""
    seconds: float = math.nan
    reason: str = ""
    """Why there are no values at all."""
    note: str = ""
    failure: str = ""
    """Why some of the values are missing."""

    @property
    def known(self) -> Mask:
        return np.isfinite(self.estimate if self.sd is None else self.estimate + self.sd)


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
        low, high = self.interval("difference")
        margin = _ROUNDING * self.score.rmse
        if low > margin:
            return "worse"
        return "better" if high < -margin else "tie"

    def to_dict(self) -> dict[str, Any]:
        intervals = {key: list(ends) for key, ends in self.intervals.items() if math.isfinite(sum(ends))}
        return self.score.to_dict() | {
            "seconds": self.seconds if math.isfinite(self.seconds) else None,
            "against": self.against or None,
            "difference": self.difference if math.isfinite(self.difference) else None,
            "verdict": self.verdict or None,
            "intervals": intervals,
        }


@dataclass(frozen=True)
class Gain:
    """A method against a rival, on the readings that both predict."""

    label: str
    """What a sentence calls the rival."""
    rival: Standing
    own: Score
    """The method's score on the same readings."""
    interval: Interval = UNKNOWN
    """Of `share`, from the same draws as the interval of the difference."""
    groups: int = 0
    """How many sites or blocks were resampled."""

    @property
    def rival_method(self) -> str:
        """Where the rival is a method, which; its name starts with that."""
        return self.rival.name.partition(" ")[0]

    @property
    def share(self) -> float:
        """The share of the rival's RMSE that the method removes: 1 - RMSE / the rival's RMSE."""
        rmse = self.rival.score.rmse
        return 1 - self.own.rmse / rmse if rmse > 0 else math.nan

    @property
    def verdict(self) -> str:
        """Whether the method is `better` or `worse`, or it is a `tie`. Empty where they share no reading."""
        return _REVERSED.get(self.rival.verdict, self.rival.verdict)

    @property
    def reportable(self) -> bool:
        """Whether there is enough to it to put in a sentence."""
        return self.own.n >= _FEWEST_TO_COMPARE and math.isfinite(self.share)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.rival.name,
            "label": self.label,
            "score": self.rival.score.to_dict(),
            "method_score": self.own.to_dict(),
            "gain": self.share if math.isfinite(self.share) else None,
            "interval": list(self.interval) if math.isfinite(sum(self.interval)) else None,
            "verdict": self.verdict or None,
            "groups": self.groups,
        }


class Scorer:
    """Scores trials on some of the readings, resampling those readings' groups."""

    def __init__(
        self, observed: Floats, group: Integers, rows: Mask, transform: Transform = UNTRANSFORMED
    ) -> None:
        self.rows = rows
        self._transform = transform
        self._all_observed = observed
        self._all_groups = group
        self._observed = observed[rows]
        self.resampler = Resampler(group[rows]) if rows.any() else None

    @classmethod
    def of(cls, inputs: Inputs, rows: Mask) -> "Scorer":
        """For some of the reference readings, which are resampled by site, or by block with no stations.

        A network that has to be corrected is no judge of a map, so its readings are left out.
        """
        readings = inputs.reference

        def groups() -> Integers:
            if inputs.has_stations:
                return readings.site_numbers()
            return blocks(inputs.grid.unwrap(readings.lon), readings.lat)

        return cls(
            readings.value,
            inputs.memo.get("resampled groups", groups),
            rows & vet(inputs).uncorrected,
            inputs.transform,
        )

    def where(self, rows: Mask) -> "Scorer":
        """For those of its readings that are also among `rows`."""
        if rows[self.rows].all():
            return self
        return Scorer(self._all_observed, self._all_groups, self.rows & rows, self._transform)

    def error(self, trial: Trial) -> Floats:
        return trial.estimate[self.rows] - self._observed

    def standing(self, trial: Trial, against: Trial | None = None) -> Standing:
        """A trial's scores with their bootstrap intervals, and its paired difference in RMSE from another."""
        if (resampler := self.resampler) is None:
            return Standing(Score(trial.name, 0))
        own = Standing(self._score(trial), seconds=trial.seconds)
        error = self.error(trial)
        draws = {"rmse": resampler.rmse(error)}
        if trial.sd is not None:
            sd = trial.sd[self.rows]
            covered = np.abs(error) <= 2 * sd
            draws["crps"] = resampler.means(
                crps(self._observed, trial.estimate[self.rows], sd, self._transform)
            )
            draws["within_2sd"] = resampler.means(covered.astype(float))
        if against is not None:
            other_error = self.error(against)
            draws["difference"] = draws["rmse"] - resampler.rmse(other_error)
            difference = own.score.rmse - root_mean_square(other_error)
            own = replace(own, against=against.name, difference=difference)
        intervals = {key: resampler.interval(values) for key, values in draws.items()}
        return replace(own, intervals=intervals)

    def gain(self, method: Trial, rival: Trial, label: str) -> Gain:
        """1 - RMSE(method) / RMSE(rival) on the readings that both predict, with its bootstrap interval."""
        both = self.where(method.known & rival.known)
        standing = both.standing(rival, method)
        if (resampler := both.resampler) is None:
            return Gain(label, standing, Score(method.name, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            method_rmse = resampler.rmse(both.error(method))
            rival_rmse = resampler.rmse(both.error(rival))
            interval = resampler.interval(1 - method_rmse / rival_rmse)
        return Gain(label, standing, both._score(method), interval, resampler.groups)

    def ranked(self, trials: Sequence[Trial]) -> tuple[Standing, ...]:
        """By RMSE, each against the first."""
        order = sorted(trials, key=lambda trial: root_mean_square(self.error(trial)))
        return tuple(self.standing(trial, order[0]) for trial in order)

    def _score(self, trial: Trial) -> Score:
        sd = None if trial.sd is None else trial.sd[self.rows]
        return score(trial.name, self._observed, trial.estimate[self.rows], sd, self._transform)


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
            count = f"It predicts too few held-out readings: {trial.known.sum():,} of {size:,}."
            reasons[trial.name] = f"{count} {trial.failure}".strip()
    return rows, reasons
