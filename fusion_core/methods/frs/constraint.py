"""The uncertainty constraint: gaps are kept only where the variance is under a threshold (Zou et al. 2020, 3.6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion_core.support.arrays import Floats, Mask

FEWEST = 10
"""Readings that a score needs."""
_PAPER = {"most_bias": 0.05, "least_r": 0.8, "most_rmse": 0.35}
_THRESHOLDS = 200


@dataclass(frozen=True)
class Accuracy:
    """The map's scores at some readings; `r` is the correlation."""

    count: int
    bias: float = np.nan
    r: float = np.nan
    rmse: float = np.nan

    def meets(self, criteria: Mapping[str, float]) -> bool:
        """Whether there are enough readings, and they meet every criterion that is given."""
        return (
            self.count >= FEWEST
            and abs(self.bias) < criteria.get("most_bias", np.inf)
            and self.r > criteria.get("least_r", -np.inf)
            and self.rmse < criteria.get("most_rmse", np.inf)
        )


@dataclass(frozen=True, eq=False)
class Checks:
    """The map at each station reading. `variance` is in transformed units, and the values in the study's."""

    observed: Floats
    estimate: Floats
    variance: Floats
    seen: Mask
    tuning: Mask
    """Every second site, on which the threshold is searched. The others score it."""

    def accuracy(self, rows: Mask) -> Accuracy:
        """The scores at these readings."""
        observed = self.observed[rows]
        estimate = self.estimate[rows]
        if not len(observed):
            return Accuracy(0)
        error = estimate - observed
        both_vary = np.ptp(observed) > 0 and np.ptp(estimate) > 0
        correlation = float(np.corrcoef(observed, estimate)[0, 1]) if both_vary else 0.0
        rmse = float(np.sqrt(np.mean(error**2)))
        return Accuracy(len(error), bias=float(error.mean()), r=correlation, rmse=rmse)

    def kept_gaps(self, threshold: float) -> Mask:
        """The readings in cells that no satellite saw, and whose variance is within the threshold."""
        return ~self.seen & (self.variance <= threshold)

    def search(self, criteria: Mapping[str, float]) -> float | None:
        """The greatest threshold whose gaps meet the criteria at the tuning sites; None if there is none."""
        variances = self.variance[self.tuning & ~self.seen]
        thresholds = np.quantile(variances, np.linspace(1, 0, _THRESHOLDS), method="lower")
        for threshold in thresholds:
            accuracy = self.accuracy(self.tuning & self.kept_gaps(threshold))
            if accuracy.meets(criteria):
                return float(threshold)
        return None


def criteria_for(quantity: str, settings: Mapping[str, Any]) -> dict[str, float]:
    """The paper's suit AOD alone. Any other quantity has only those that the study gives."""
    given = {name: settings[name] for name in _PAPER if settings[name] is not None}
    return _PAPER | given if quantity == "aod" else given
