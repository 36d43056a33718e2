"""How close predictions came, and whether their stated uncertainty was honest."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from fusion_core.prepare.transform import UNTRANSFORMED, Transform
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


def score(
    name: str,
    observed: Floats,
    estimate: Floats,
    sd: Floats | None = None,
    transform: Transform = UNTRANSFORMED,
) -> Score:
    """Score the rows that have an estimate. `sd` includes the readings' own error, and `transform` says its shape.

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
        crps=float(crps(observed, estimate, sd, transform).mean()),
        within_1sd=_coverage(error, sd),
        within_2sd=_coverage(error, 2 * sd),
        within_3sd=_coverage(error, 3 * sd),
    )


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _coverage(error: Floats, half_width: Floats) -> float:
    return float(np.mean(np.abs(error) <= half_width))


def crps(observed: Floats, estimate: Floats, sd: Floats, transform: Transform = UNTRANSFORMED) -> Floats:
    """The continuous ranked probability score of what is predicted; with no spread, the absolute error."""
    has_spread = sd > 0
    spread = np.where(has_spread, sd, 1)
    if transform.log:
        found = _lognormal_crps(
            observed + transform.offset, np.maximum(estimate + transform.offset, 1e-100), spread
        )
    else:
        found = _normal_crps(observed, estimate, spread)
    return np.where(has_spread, found, np.abs(estimate - observed))


def _normal_crps(observed: Floats, mean: Floats, sd: Floats) -> Floats:
    """sd [z (2 Φ(z) - 1) + 2 φ(z) - 1 / sqrt(π)], where z = (y - mean) / sd, and φ is the density of Φ."""
    z = (observed - mean) / sd
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return sd * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi))


def _lognormal_crps(observed: Floats, mean: Floats, sd: Floats) -> Floats:
    """y (2 Φ(z) - 1) - 2 mean [Φ(z - σ) + Φ(σ / sqrt(2)) - 1], where log y has the sd σ and the standard score z."""
    sigma = np.sqrt(np.log1p((sd / mean) ** 2)) + 1e-100
    z = np.log(np.maximum(observed, 1e-100) / mean) / sigma + sigma / 2
    return observed * (2 * ndtr(z) - 1) - 2 * mean * (ndtr(z - sigma) + ndtr(sigma / math.sqrt(2)) - 1)
