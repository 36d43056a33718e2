"""The variogram cloud: a point for each pair of places, which shows who is behind a high dot."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import MISSING, Residuals
from fusion_core.spatial.variogram.structure import Structure
from fusion_core.support.arrays import Floats, Integers

_MOST_POINTS = 3000
_MOST_PAIRS = 150_000
_FEWEST_POINTS = 300


@dataclass(frozen=True, eq=False)
class Cloud:
    """Half the squared difference between two places, averaged over the steps that read both."""

    first_xyz: Floats
    second_xyz: Floats
    distance_km: Floats
    semivariance: Floats
    expected: Floats
    steps: Integers

    def most_unlike(self, count: int) -> Integers:
        """The points that lie furthest above what the model expects, in standard errors of independent steps.

        The cube root of a mean of n squares is nearly normal, with a variance of 2 / 9n (Wilson and Hilferty).
        """
        ratio = self.semivariance / np.maximum(self.expected, np.finfo(float).eps)
        variance = 2 / (9 * self.steps)
        score = (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance)
        return np.argsort(-score)[:count]


def variogram_cloud(residuals: Residuals, structure: Structure, reach_km: float) -> Cloud:
    """Of every pair of places within reach, or of a few thousand at random."""
    pairs = _by_pair_of_places(residuals, reach_km)
    _, example = np.unique(pairs.group, return_index=True)
    return Cloud(
        first_xyz=residuals.xyz[pairs.first[example]],
        second_xyz=residuals.xyz[pairs.second[example]],
        distance_km=pairs.distance_km[example],
        semivariance=pairs.semivariance(),
        expected=pairs.mean(structure.semivariance(pairs)),
        steps=pairs.counts,
    )


def _by_pair_of_places(residuals: Residuals, reach_km: float) -> Pairs:
    random = np.random.default_rng(0)
    firsts = []
    seconds = []
    groups = []
    for number, panel in enumerate(residuals.panels):
        most = int(np.clip(_MOST_PAIRS // len(panel.times), _FEWEST_POINTS, _MOST_POINTS))
        one, other = np.triu_indices(len(panel.xyz), 1)
        within_reach = np.flatnonzero(pdist(panel.xyz) < reach_km)
        chosen = random.permutation(within_reach)[: most // len(residuals.panels)]
        first = panel.rows[:, one[chosen]]
        second = panel.rows[:, other[chosen]]
        both = (first != MISSING) & (second != MISSING)
        _, point = np.nonzero(both)
        firsts.append(first[both])
        seconds.append(second[both])
        groups.append(point + number * _MOST_POINTS)
    return Pairs(residuals, np.concatenate(firsts), np.concatenate(seconds), np.concatenate(groups))
