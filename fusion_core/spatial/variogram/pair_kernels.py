"""Compiled sums over all pairs of many points."""

import numpy as np
from numba import njit

from fusion_core.spatial.variogram.pairs import BinSums, Cone, Tiles
from fusion_core.support.arrays import Floats

_compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


@_compiled
def tile_sums(tiles: Tiles, tile: int, edges: Floats, cone: Cone, robust: bool) -> BinSums:
    """Over the pairs from one tile to itself and to later ones.

    Two compact tiles reach only a few bins, and a vectorized pass for each of those beats sorting pairs into
    bins one by one.
    """
    bins = len(edges) - 1
    sums = BinSums(np.zeros(bins), np.zeros(bins), np.zeros(bins))
    starts = tiles.starts
    most_pairs = (starts[tile + 1] - starts[tile]) * np.diff(starts).max()
    distance = np.empty(most_pairs)
    term = np.empty(most_pairs)
    for other in range(tile, len(starts) - 1):
        nearest, farthest = _reach(tiles, tile, other)
        if nearest >= edges[-1]:
            continue
        count = 0
        for row in range(starts[tile], starts[tile + 1]):
            first = max(row + 1, starts[other])
            stop = starts[other + 1]
            _fill(tiles.axes, tiles.value, row, first, stop, cone, robust, distance[count:], term[count:])
            count += stop - first
        for index in range(bins):
            low = edges[index]
            high = edges[index + 1]
            if low <= farthest and high > nearest:
                pairs, distances, terms = _sums_between(distance[:count], term[:count], low, high)
                sums.pairs[index] += pairs
                sums.distance_km[index] += distances
                sums.terms[index] += terms
    return sums


@_compiled
def _reach(tiles: Tiles, tile: int, other: int) -> tuple[float, float]:
    """Bounds on the distance between points of two tiles, widened against rounding."""
    squared_nearest = 0.0
    squared_farthest = 0.0
    for axis in range(3):
        ahead = tiles.low_corner[other, axis] - tiles.high_corner[tile, axis]
        behind = tiles.low_corner[tile, axis] - tiles.high_corner[other, axis]
        squared_nearest += max(ahead, behind, 0.0) ** 2
        squared_farthest += min(ahead, behind) ** 2
    return np.sqrt(squared_nearest) * (1 - 1e-12), np.sqrt(squared_farthest) * (1 + 1e-12)


@_compiled
def _fill(
    axes: Floats,
    value: Floats,
    row: int,
    first: int,
    stop: int,
    cone: Cone,
    robust: bool,
    distance: Floats,
    term: Floats,
) -> None:
    """Distances and terms from one row to a run of rows. A pair outside the cone gets distance -1."""
    run_east = axes[0, first:stop]
    run_north = axes[1, first:stop]
    run_up = axes[2, first:stop]
    run_value = value[first:stop]
    row_east = axes[0, row]
    row_north = axes[1, row]
    row_up = axes[2, row]
    row_value = value[row]
    for j in range(stop - first):
        east = run_east[j] - row_east
        north = run_north[j] - row_north
        up = run_up[j] - row_up
        squared_horizontal = east**2 + north**2
        length = np.sqrt(squared_horizontal + up**2)
        along = east * cone.east + north * cone.north
        in_cone = along * along >= cone.least_squared_cosine * squared_horizontal
        distance[j] = length if in_cone else -1.0
    for j in range(stop - first):
        difference = run_value[j] - row_value
        term[j] = np.sqrt(abs(difference)) if robust else difference**2


@_compiled
def _sums_between(distance: Floats, term: Floats, low: float, high: float) -> tuple[float, float, float]:
    """The count of the pairs from `low` up to `high`, and the sums of their distances and terms."""
    count = 0.0
    distances = 0.0
    terms = 0.0
    for j in range(len(distance)):
        inside = 1.0 if (distance[j] >= low) & (distance[j] < high) else 0.0
        count += inside
        distances += inside * distance[j]
        terms += inside * term[j]
    return count, distances, terms
