"""The scale on which the methods work, and the way back from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats


@dataclass(frozen=True)
class Transform:
    """log(x + offset), or nothing."""

    log: bool = False
    offset: float = 0.0

    def forward(self, values: Floats) -> Floats:
        return np.log(values + self.offset) if self.log else values

    def forward_variance(self, values: Floats, sd: Floats) -> Floats:
        """The variance of a reading's error, matched to a lognormal with that mean and sd."""
        return np.log1p((sd / (values + self.offset)) ** 2) if self.log else sd**2

    def back(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation in the original units: those of a lognormal, not its median.

        >>> [round(float(x), 3) for x in Transform(log=True).back(np.float64(0), np.float64(1))]
        [1.649, 2.161]
        """
        if not self.log:
            return mean, np.sqrt(variance)
        level = np.exp(mean + variance / 2)
        return level - self.offset, level * np.sqrt(np.expm1(variance))

    def back_error(self, estimate: Floats, sd: Floats, variance: Floats | float) -> Floats:
        """In the original units, the sd of an error that has this variance on the working scale."""
        if not self.log:
            return np.zeros_like(estimate) + np.sqrt(variance)
        return np.hypot(estimate + self.offset, sd) * np.sqrt(np.expm1(variance))


def default_offset(values: Iterable[Floats], usual: float) -> float:
    """The quantity's usual offset, raised where needed so that zeros and small negative values stay."""
    parts = [(float(part.min()), float(np.abs(part).mean())) for part in values if len(part)]
    lowest = min((least for least, _ in parts), default=1.0)
    if lowest > 0:
        return usual
    typical = float(np.median([size for _, size in parts])) or 1.0
    return max(usual or 0.05 * typical, -2 * lowest)
