"""Intervals for scores. A site's errors are alike, so whole sites are resampled, and not single readings."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, stdtrit

from fusion_core.support.arrays import Floats, Integers

Interval: TypeAlias = tuple[float, float]

UNKNOWN = (math.nan, math.nan)
_DRAWS = 2000


class Resampler:
    """Every quantity sees the same draws of the groups, so differences between two are paired."""

    def __init__(self, group: Integers) -> None:
        labels, self._index = np.unique(group, return_inverse=True)
        self.groups = len(labels)
        self._multiplicity = _draws(self.groups)
        self._rows_drawn = self._multiplicity @ np.bincount(self._index)

    def means(self, values: Floats) -> Floats:
        """The mean over the rows of each draw."""
        group_sums = np.bincount(self._index, values)
        return self._multiplicity @ group_sums / self._rows_drawn

    def rmse(self, error: Floats) -> Floats:
        return np.sqrt(self.means(error**2))

    def interval(self, draws: Floats) -> Interval:
        """The 95% expanded percentile interval of Hesterberg 2015: the plain one is too short for few groups.

        With n groups, each tail holds Φ(sqrt(n / (n - 1)) t), where t is Student's 2.5% quantile on n - 1
        degrees of freedom.
        """
        if self.groups < 2:
            return UNKNOWN
        freedom = self.groups - 1
        t_quantile = stdtrit(freedom, 0.025)
        tail = ndtr(math.sqrt(self.groups / freedom) * t_quantile)
        low, high = np.quantile(draws, [tail, 1 - tail])
        return float(low), float(high)


@lru_cache(maxsize=4)
def _draws(groups: int) -> Floats:
    """How many times each group comes up in each draw."""
    shares = np.full(groups, 1 / groups)
    return np.random.default_rng(0).multinomial(groups, shares, _DRAWS).astype(float)
