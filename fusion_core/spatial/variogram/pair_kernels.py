"""Compiled sums over all pairs of many points."""

import numpy as np
from numba import njit

from fusion_core.support.arrays import Floats, Integers

_compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


@_compiled
def tile_sums(
    columns: Floats, starts: Integers, boxes: Floats, tile: int, edges: Floats, cone: Floats, robust: bool
) -> Floats:
    """Each bin's count, distance and term, summed over pairs from one tile to itself and to later ones.

    `columns` holds east, north, up and value, tile after tile. Two compact tiles reach only a few bins,
    and a vectorized pass for each of those beats sorting pairs into bins one by one.
    """
    sums = np.zeros((3, len(edges) - 1))
    size = starts[tile + 1] - starts[tile]
    buffer = np.empty((2, size * np.diff(starts).max()))
    for other in range(tile, len(starts) - 1):
        nearest, farthest = _reach(boxes[tile], boxes[other])
        if nearest >= edges[-1]:
            continue
        count = 0
        for row in range(starts[tile], starts[tile + 1]):
            first, stop = max(row + 1, starts[other]), starts[other + 1]
            _fill(columns, row, first, stop, cone, robust, buffer[0, count:], buffer[1, count:])
            count += stop - first
        for index in range(len(edges) - 1):
            if edges[index] <= farthest and edges[index + 1] > nearest:
                _add_bin(buffer[0, :count], buffer[1, :count], edges[index], edges[index + 1], sums[:, index])
    return sums


@_compiled
def _reach(box: Floats, other: Floats) -> tuple[float, float]:
    """Bounds on the distance between points of two boxes, widened against rounding."""
    nearest = farthest = 0.0
    for axis in range(3):
        ahead, behind = other[0, axis] - box[1, axis], box[0, axis] - other[1, axis]
        nearest += max(ahead, behind, 0.0) ** 2
        farthest += min(ahead, behind) ** 2
    return np.sqrt(nearest) * (1 - 1e-12), np.sqrt(farthest) * (1 + 1e-12)


@_compiled
def _fill(
    columns: Floats,
    row: int,
    first: int,
    stop: int,
    cone: Floats,
    robust: bool,
    distance: Floats,
    term: Floats,
) -> None:
    """Distances and terms from one row to a run of rows. A pair outside the cone gets distance -1."""
    east, north = columns[0, first:stop], columns[1, first:stop]
    up, value = columns[2, first:stop], columns[3, first:stop]
    x, y, z, here = columns[0, row], columns[1, row], columns[2, row], columns[3, row]
    to_east, to_north, cosine_squared = cone[0], cone[1], cone[2]
    for j in range(stop - first):
        flat = (east[j] - x) ** 2 + (north[j] - y) ** 2
        along = (east[j] - x) * to_east + (north[j] - y) * to_north
        length = np.sqrt(flat + (up[j] - z) ** 2)
        distance[j] = length if along * along >= cosine_squared * flat else -1.0
    for j in range(stop - first):
        term[j] = np.sqrt(abs(value[j] - here)) if robust else (value[j] - here) ** 2


@_compiled
def _add_bin(distance: Floats, term: Floats, low: float, high: float, sums: Floats) -> None:
    count = distances = terms = 0.0
    for j in range(len(distance)):
        inside = 1.0 if (distance[j] >= low) & (distance[j] < high) else 0.0
        count += inside
        distances += inside * distance[j]
        terms += inside * term[j]
    sums[0] += count
    sums[1] += distances
    sums[2] += terms
