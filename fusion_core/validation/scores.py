"""How close predictions came, and whether their stated uncertainty was honest."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from fusion_core.support.arrays import Floats

EXPLANATIONS = {
    "n": "How many held-out readings were scored.",
    "rmse": "Root mean square error: the typical miss, with large ones weighing more.",
    "mae": "Mean absolute error: the average size of a miss.",
    "bias": "The mean of estimate minus reading; above zero, estimates run high.",
    "r": "The correlation between estimates and readings.",
    "rmspe": "Root mean square prediction error: the miss that the method expected, ideally equal to RMSE.",
    "crps": "Continuous ranked probability score: low when estimates are close and their sd is honest.",
    "within_1sd": "The share of readings within one standard deviation of the estimate; 68% is ideal.",
    "within_2sd": "The share of readings within two standard deviations of the estimate; 95% is ideal.",
    "within_3sd": "The share of readings within three standard deviations of the estimate; 99.7% is ideal.",
}
MAIN_SCORES = ["n", "rmse", "bias", "r", "crps", "within_2sd"]
"""Those that a summary shows."""


@dataclass(frozen=True)
class Score:
    """In the study's units, with shares from 0 to 1. What cannot be known is NaN."""

    name: str
    n: int
    rmse: float = math.nan
    mae: float = math.nan
    bias: float = math.nan
    r: float = math.nan
    rmspe: float = math.nan
    crps: float = math.nan
    within_1sd: float = math.nan
    within_2sd: float = math.nan
    within_3sd: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """For JSON, which has no NaN."""
        return {
            k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in asdict(self).items()
        }


def score(name: str, observed: Floats, estimate: Floats, sd: Floats | None = None) -> Score:
    """Score the rows that have an estimate. `sd` includes the readings' own error.

    With e = estimate - observed: RMSE = sqrt(mean(e²)), MAE = mean(|e|), bias = mean(e) and
    RMSPE = sqrt(mean(sd²)).
    """
    known = np.isfinite(estimate)
    if not known.any():
        return Score(name, 0)
    observed = observed[known]
    estimate = estimate[known]
    error = estimate - observed
    varies = np.ptp(observed) > 0 and np.ptp(estimate) > 0
    accuracy = Score(
        name,
        len(error),
        rmse=root_mean_square(error),
        mae=float(np.abs(error).mean()),
        bias=float(error.mean()),
        r=float(np.corrcoef(observed, estimate)[0, 1]) if varies else math.nan,
    )
    if sd is None:
        return accuracy
    sd = sd[known]
    return replace(
        accuracy,
        rmspe=root_mean_square(sd),
        crps=float(crps(error, sd).mean()),
        within_1sd=_coverage(error, sd),
        within_2sd=_coverage(error, 2 * sd),
        within_3sd=_coverage(error, 3 * sd),
    )


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _coverage(error: Floats, half_width: Floats) -> float:
    return float(np.mean(np.abs(error) <= half_width))


def crps(error: Floats, sd: Floats) -> Floats:
    """The continuous ranked probability score of a normal forecast; with no spread, the absolute error.

        CRPS = sd [z (2 Φ(z) - 1) + 2 φ(z) - 1 / sqrt(π)],    z = error / sd

    Φ and φ are the standard normal distribution and density.
    """
    has_spread = sd > 0
    z = error / np.where(has_spread, sd, 1)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    standard_score = z * (2 * ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi)
    return np.where(has_spread, sd * standard_score, np.abs(error))
