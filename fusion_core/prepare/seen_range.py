"""The range of a covariate at the stations, and how far what they show of it carries beyond."""

from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class SeenRange:
    """Beyond the range, a slope forgets its value there and returns to its prior, as exp(-distance / reach).

    That is an Ornstein-Uhlenbeck process in the covariate, and the covariate's effect is its integral.
    """

    low: Floats
    """With an entry for each covariate, as have the next two."""
    high: Floats
    reach: Floats

    @classmethod
    def of(cls, values: Floats, least_reach: float = 0.0) -> "SeenRange":
        """The reach is half the width: a slope that was learnt over 200 m says little 2,000 m higher."""
        low, high = values.min(axis=0), values.max(axis=0)
        return cls(low, high, np.maximum((high - low) / 2, max(least_reach, 1e-30)))

    def beyond(self, values: Floats) -> Floats:
        """u: the distance from the range, in reaches."""
        return np.abs(values - np.clip(values, self.low, self.high)) / self.reach

    def bent(self, values: Floats) -> Floats:
        """What the slope within the range multiplies. Beyond it, that is the edge ± reach · (1 - exp(-u))."""
        within = np.clip(values, self.low, self.high)
        excess = values - within
        return within - np.copysign(self.reach, excess) * np.expm1(-np.abs(excess) / self.reach)

    def unknown(self, values: Floats) -> Floats:
        """The effect's variance, in units of (the slope's sd · reach)²: 2u - 3 + 4 exp(-u) - exp(-2u)."""
        u = self.beyond(values)
        return np.maximum(2 * u + 4 * np.expm1(-u) - np.expm1(-2 * u), 0)
