"""The units in which kernels are fitted, so that no fit depends on those of the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion_core.spatial.points import Points
from fusion_core.spatial.variogram import screening
from fusion_core.spatial.variogram.model import VARIANCES
from fusion_core.spatial.variogram.sample import Sample, mean_by_label
from fusion_core.support.arrays import Floats, Integers

_ROUNDING = 1e-9
_LEAST_WITHIN = 0.02
"""Of the whole sd."""


@dataclass(frozen=True)
class Spreads:
    """Standard deviations, all above zero."""

    within: float
    """About the mean of each step. This is the unit."""
    whole: float

    @classmethod
    def of(cls, values: Floats, step: Integers, size: float) -> "Spreads":
        """Values that do not vary are given a tenth of their typical `size`."""
        whole = float(values.std())
        if whole <= _ROUNDING * size or not whole:
            whole = size / 10 or 1.0
        departures = values - mean_by_label(step, values)
        freedom = len(values) - len(np.unique(step))
        within = float(np.sqrt(departures @ departures / max(freedom, 1)))
        if within <= _ROUNDING * whole:
            within = whole
        return cls(max(within, _LEAST_WITHIN * whole), whole)

    @property
    def level_sd(self) -> float:
        """Of the steps' means, in units of `within`."""
        return float(np.sqrt(max((self.whole / self.within) ** 2 - 1, 0.1)))


def obstacle_to_fitting(points: Points) -> str | None:
    """The note that says why no kernel can be fitted to these values, if that is so."""
    sample = Sample(points.xyz, points.value, points.error_variance, points.covariates[:, :1], points.time)
    return screening.obstacle(sample, points.value - points.value.mean())


def standardized(held: Mapping[str, Any], scale: float) -> dict[str, Any]:
    """A variogram's keys, in units of `scale`."""
    return {key: value / scale**2 if key.endswith(VARIANCES) else value for key, value in held.items()}
