"""Each map's mean over the period, which anomalies are taken from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fusion_core.analysis import Analysis
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked

TASK = "Averaging the period"


@dataclass(frozen=True, eq=False)
class PeriodMean:
    mean: Floats
    """Of each cell, over the steps in which it has a value. Every step counts alike."""
    rms: float
    """Of all the anomalies."""


@dataclass(frozen=True, eq=False)
class MapRecord:
    """One map of an analysis, through all of its steps."""

    analysis: Analysis
    name: object
    """Tells it from the analysis' other maps."""
    values: Callable[[int], Floats]

    @property
    def is_averaged(self) -> bool:
        return ("period mean", self.name) in self.analysis.memo

    def period_mean(self, progress: Progress = silent) -> PeriodMean:
        """Maps every step, the first time."""
        return self.analysis.memo.get(("period mean", self.name), lambda: self._average(progress))

    def _average(self, progress: Progress) -> PeriodMean:
        """By Welford's updates, so that only one step is held at a time."""
        inputs = self.analysis.inputs()
        count = np.zeros(inputs.grid.size)
        mean = np.zeros(inputs.grid.size)
        sum_of_squares = 0.0
        for step in tracked(range(len(inputs.steps)), TASK, progress):
            values = np.ravel(self.values(step))
            seen = np.isfinite(values)
            count[seen] += 1
            departure = values[seen] - mean[seen]
            mean[seen] += departure / count[seen]
            sum_of_squares += float(departure @ (values[seen] - mean[seen]))
        rms = np.sqrt(sum_of_squares / max(count.sum(), 1))
        return PeriodMean(np.where(count > 0, mean, np.nan), float(rms))
