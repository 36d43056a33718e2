"""Held-out errors over their stated sd, against the normal distribution that the intervals assume."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fusion_core.prepare.transform import Transform
from fusion_core.support.arrays import Floats

_MOST_POINTS = 300


def standardized_errors(rows: pd.DataFrame, transform: Transform) -> Floats:
    """(observed − estimate) / sd with the reading's error, on the scale where the method takes errors as normal.

    Under the logarithm, a lognormal of mean m and sd s has the variance v = log(1 + s² / m²) and the mean
    log(m) − v / 2. `rows` are a validation's.
    """
    estimate = rows["estimate"].to_numpy()
    variance = transform.forward_variance(estimate, rows["sd_with_error"].to_numpy())
    mean = transform.forward(estimate) - (variance / 2 if transform.log else 0)
    error = transform.forward(rows["observed"].to_numpy()) - mean
    known = np.isfinite(error) & (variance > 0)
    return error[known] / np.sqrt(variance[known])


@dataclass(frozen=True, eq=False)
class Quantiles:
    """The points of a QQ plot."""

    normal: Floats
    observed: Floats

    @classmethod
    def of(cls, errors: Floats) -> "Quantiles":
        """The i-th least of n errors stands at Φ⁻¹((i − ½) / n). Of many, ranks are kept evenly along that axis."""
        count = len(errors)
        ranks = np.arange(count)
        if count > _MOST_POINTS:
            furthest = -ndtri(0.5 / count)
            shares = ndtr(np.linspace(-furthest, furthest, _MOST_POINTS))
            ranks = np.unique(np.rint(shares * count - 0.5).astype(int))
        return cls(ndtri((ranks + 0.5) / count), np.sort(errors)[ranks])
