"""Compiled loops for many small kriging systems.

The last axis of every array runs over targets, so that one vector instruction serves several systems.
A system is a packed lower triangle, with entry (i, j) in row i(i+1)/2 + j and the target as its last point.
"""

import numpy as np
from numba import njit

from fusion_core.support.arrays import Floats, Integers

_compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})


@njit(inline="always")
def _packed(i: int, j: int) -> int:
    """Where entry (i, j) of a lower triangle is kept."""
    return i * (i + 1) // 2 + j


@_compiled
def packed_distances(points: Floats, neighbours: Integers, targets: Floats) -> Floats:
    """Distances among each target's neighbours and itself. `neighbours` is (neighbours, targets)."""
    size, count = neighbours.shape
    near = np.empty((size + 1, 3, count))
    for i in range(size + 1):
        for t in range(count):
            for axis in range(3):
                near[i, axis, t] = points[neighbours[i, t], axis] if i < size else targets[t, axis]
    distances = np.empty((_packed(size, size) + 1, count))
    for i in range(size + 1):
        for j in range(i + 1):
            first = near[i]
            second = near[j]
            distance = distances[_packed(i, j)]
            for t in range(count):
                east = first[0, t] - second[0, t]
                north = first[1, t] - second[1, t]
                up = first[2, t] - second[2, t]
                distance[t] = np.sqrt(east**2 + north**2 + up**2)
    return distances


@_compiled
def factor(packed: Floats, noise: Floats, jitter: float, smallest_pivot: float) -> bool:
    """Overwrite covariances with Cholesky factors, and say whether all exist.

    The target's row becomes L⁻¹c, followed by its simple kriging variance.
    """
    size, count = noise.shape
    for i in range(size + 1):
        row = _packed(i, 0)
        for j in range(i):
            above = _packed(j, 0)
            entry = packed[row + j]
            for k in range(j):
                _subtract_product(entry, packed[row + k], packed[above + k])
            _divide(entry, packed[above + j])
        pivot = packed[row + i]
        prior = pivot.copy()
        for k in range(i):
            _subtract_product(pivot, packed[row + k], packed[row + k])
        if i < size:
            failures = 0
            for t in range(count):
                square = pivot[t] + noise[i, t] + jitter * prior[t]
                failures += not square > smallest_pivot * prior[t]
                pivot[t] = np.sqrt(square)
            if failures:
                return False
    return True


@_compiled
def ordinary_weights(packed: Floats, size: int, fade_below: float) -> tuple[Floats, Floats]:
    """From the factors, the weights that sum to one and their kriging variance.

    With the shortfall s = 1 - 1'Q⁻¹c of the simple kriging weights, and the level's precision p = 1'Q⁻¹1,

        weights  = Q⁻¹(c + 1 s / p)
        variance = the simple kriging variance + s² / p.

    Where the simple kriging weights sum to less than `fade_below`, the target is far from its neighbours, and
    the weights fade towards those simple ones.
    """
    count = packed.shape[1]
    target_row = _packed(size, 0)
    weights = np.ones((size, count))
    precision = np.zeros(count)
    shortfall = np.ones(count)
    # Forward substitution leaves L⁻¹1 in `weights`.
    for i in range(size):
        for k in range(i):
            _subtract_product(weights[i], packed[_packed(i, k)], weights[k])
        _divide(weights[i], packed[_packed(i, i)])
        _subtract_product(shortfall, weights[i], packed[target_row + i])
        for t in range(count):
            precision[t] += weights[i, t] ** 2
    if fade_below > 0:
        for t in range(count):
            simple_sum = 1 - shortfall[t]
            shortfall[t] *= min(1.0, max(0.0, simple_sum / fade_below))
    # Back substitution of L⁻¹c + L⁻¹1 s / p.
    for i in range(size - 1, -1, -1):
        for t in range(count):
            weights[i, t] = packed[target_row + i, t] + weights[i, t] * shortfall[t] / precision[t]
        for k in range(i + 1, size):
            _subtract_product(weights[i], packed[_packed(k, i)], weights[k])
        _divide(weights[i], packed[_packed(i, i)])
    simple_variance = packed[target_row + size]
    return weights, simple_variance + shortfall * shortfall / precision


@_compiled
def weighted_sums(
    weights: Floats, neighbours: Integers, value: Floats, drift: Floats
) -> tuple[Floats, Floats]:
    """For each target, the weighted sums of its neighbours' values and of their drifts."""
    size, count = weights.shape
    value_sums = np.zeros(count)
    drift_sums = np.zeros((count, drift.shape[1]))
    for i in range(size):
        for t in range(count):
            weight = weights[i, t]
            row = neighbours[i, t]
            value_sums[t] += weight * value[row]
            for term in range(drift.shape[1]):
                drift_sums[t, term] += weight * drift[row, term]
    return value_sums, drift_sums


@_compiled
def _subtract_product(total: Floats, first: Floats, second: Floats) -> None:
    for t in range(len(total)):
        total[t] -= first[t] * second[t]


@_compiled
def _divide(values: Floats, by: Floats) -> None:
    for t in range(len(values)):
        values[t] /= by[t]
