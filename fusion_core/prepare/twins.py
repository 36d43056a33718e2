"""Stations that are listed twice, at slightly different places. In cross-validation, one would vouch for the other."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.support.arrays import Floats, Integers

_NEIGHBOURS = 4
"""The network's spacing is the median distance to this neighbour, which twins do not shorten much."""
_ONE_PLACE_KM = 1.0
_ONE_PLACE_SHARE = 0.03
_TWO_NETWORKS_KM = 3.0
_TWO_NETWORKS_SHARE = 0.1
_ROUNDED_POSITION_KM = 15.0
"""As far as a position given to a tenth of a degree can be off."""
_FEWEST_SHARED_STEPS = 3
_SAME_READINGS = 0.15
"""Of the root mean square difference between ordinary neighbours."""


def twin_pairs(xyz: Floats, network: Integers, site: Integers, step: Integers, value: Floats) -> Integers:
    """Pairs of sites that are one station, a row a pair. `xyz` and `network` go by site, the rest by reading.

    Two sites are twins if they are far closer than the network's spacing, or if they are near and read the same.
    """
    if len(xyz) < 3:
        return np.empty((0, 2), int)
    count = min(_NEIGHBOURS, len(xyz) - 1)
    distance, neighbour = KDTree(xyz).query(xyz, range(2, count + 2))
    spacing_km = float(np.median(distance[:, -1]))
    first = np.repeat(np.arange(len(xyz)), count)
    second = neighbour.ravel()
    apart_km = distance.ravel()

    one_place = apart_km < min(_ONE_PLACE_KM, _ONE_PLACE_SHARE * spacing_km)
    near = apart_km < min(_TWO_NETWORKS_KM, _TWO_NETWORKS_SHARE * spacing_km)
    twins = one_place | (near & (network[first] != network[second]))

    possible = np.flatnonzero(~twins & (apart_km < min(_ROUNDED_POSITION_KM, spacing_km / 2)))
    if len(possible):
        records = _Records(site, step, value)
        some = np.arange(len(xyz))[:: 1 + len(xyz) // 100]
        ordinary = np.array([records.difference(each, neighbour[each, -1]) for each in some])
        ordinary = ordinary[np.isfinite(ordinary)]
        limit = _SAME_READINGS * np.median(ordinary) if len(ordinary) else 0.0
        twins[possible] = [records.difference(first[pair], second[pair]) < limit for pair in possible]
    return np.column_stack([first, second])[twins]


class _Records:
    """Each site's readings through time."""

    def __init__(self, site: Integers, step: Integers, value: Floats) -> None:
        order = np.argsort(site, kind="stable")
        ends = np.cumsum(np.bincount(site))[:-1]
        self._steps = np.split(step[order], ends)
        self._values = np.split(value[order], ends)

    def difference(self, first: int, second: int) -> float:
        """The root mean square, over the steps that both have; NaN if those are too few, or never vary."""
        _, own, other = np.intersect1d(self._steps[first], self._steps[second], return_indices=True)
        values = self._values[first][own]
        if len(np.unique(values)) < _FEWEST_SHARED_STEPS:
            return np.nan
        return float(np.sqrt(np.mean((values - self._values[second][other]) ** 2)))
