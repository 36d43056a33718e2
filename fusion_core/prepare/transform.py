"""The scale on which the methods work, and the way back from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats

_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Transform:
    """log(x + offset), or nothing."""

    log: bool = False
    offset: float = 0.0

    def forward(self, values: Floats) -> Floats:
        return np.log(values + self.offset) if self.log else values

    def forward_variance(self, values: Floats, sd: Floats) -> Floats:
        """The variance of a reading's error, matched to a lognormal with that mean and sd.

        Under the logarithm it is log(1 + (sd / (value + offset))²).
        """
        return np.log1p((sd / (values + self.offset)) ** 2) if self.log else sd**2

    def back(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation in the original units: those of a lognormal, not its median.

            estimate = exp(mean + variance / 2) - offset
            sd = (estimate + offset) sqrt(exp(variance) - 1)

        >>> [round(float(x), 3) for x in Transform(log=True).back(np.float64(0), np.float64(1))]
        [1.649, 2.161]
        """
        if not self.log:
            return mean, np.sqrt(variance)
        level = np.exp(mean + variance / 2)
        return level - self.offset, level * np.sqrt(np.expm1(variance))

    def central_95(self, estimate: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The 2.5% and 97.5% quantiles, from what `back` gives. Those of a lognormal lie unevenly about its mean.

        With variance = log(1 + (sd / (estimate + offset))²), they are

            (estimate + offset) exp(-variance / 2 ± 1.96 sqrt(variance)) - offset
        """
        if not self.log:
            return estimate - _Z_95 * sd, estimate + _Z_95 * sd
        variance = self.forward_variance(estimate, sd)
        median = (estimate + self.offset) * np.exp(-variance / 2)
        factor = np.exp(_Z_95 * np.sqrt(variance))
        return median / factor - self.offset, median * factor - self.offset

    def back_error(self, estimate: Floats, sd: Floats, variance: Floats | float) -> Floats:
        """In the original units, the sd of an error that has this variance on the working scale.

        Under the logarithm it is sqrt(((estimate + offset)² + sd²) (exp(variance) - 1)).
        """
        if not self.log:
            return np.zeros_like(estimate) + np.sqrt(variance)
        return np.hypot(estimate + self.offset, sd) * np.sqrt(np.expm1(variance))


UNTRANSFORMED = Transform()


def default_offset(values: Iterable[Floats], standard: float) -> float:
    """The quantity's standard offset, raised where needed so that zeros and small negative values stay."""
    minima = []
    magnitudes = []
    for part in values:
        if len(part):
            minima.append(float(part.min()))
            magnitudes.append(float(np.abs(part).mean()))
    lowest = min(minima, default=1.0)
    if lowest > 0:
        return standard
    typical = float(np.median(magnitudes)) or 1.0
    return max(standard or 0.05 * typical, -2 * lowest)
