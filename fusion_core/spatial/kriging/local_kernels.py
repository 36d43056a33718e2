"""Compiled loops for many small kriging systems.

The last axis of every array runs over targets, so that one vector instruction serves several systems.
A system is a packed lower triangle, with entry (i, j) in row i(i+1)/2 + j and the target as its last point.
"""

import numpy as np
from numba import njit

from fusion_core.support.arrays import Floats, Integers

_compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})


@_compiled
def packed_distances(points: Floats, neighbours: Integers, targets: Floats) -> Floats:
    """Distances among each target's neighbours and itself. `neighbours` is (neighbours, targets)."""
    size, count = neighbours.shape
    near = np.empty((size + 1, 3, count))
    for i in range(size + 1):
        for t in range(count):
            for axis in range(3):
                near[i, axis, t] = points[neighbours[i, t], axis] if i < size else targets[t, axis]
    distances = np.empty(((size + 1) * (size + 2) // 2, count))
    for i in range(size + 1):
        for j in range(i + 1):
            a, b, out = near[i], near[j], distances[i * (i + 1) // 2 + j]
            for t in range(count):
                out[t] = np.sqrt(
                    (a[0, t] - b[0, t]) ** 2 + (a[1, t] - b[1, t]) ** 2 + (a[2, t] - b[2, t]) ** 2
                )
    return distances


@_compiled
def factor(packed: Floats, noise: Floats, jitter: float, smallest_pivot: float) -> bool:
    """Overwrite covariances with Cholesky factors, and say whether all exist.

    The target's row becomes L⁻¹c, followed by its simple kriging variance.
    """
    size, count = noise.shape
    for i in range(size + 1):
        row = i * (i + 1) // 2
        for j in range(i):
            above, entry = j * (j + 1) // 2, packed[row + j]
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

    Where the simple kriging weights sum to less than `fade_below`, the target is far from its neighbours, and
    the weights fade towards those simple ones.
    """
    count, target = packed.shape[1], size * (size + 1) // 2
    weights, precision, shortfall = np.ones((size, count)), np.zeros(count), np.ones(count)
    for i in range(size):
        for k in range(i):
            _subtract_product(weights[i], packed[i * (i + 1) // 2 + k], weights[k])
        _divide(weights[i], packed[i * (i + 1) // 2 + i])
        _subtract_product(shortfall, weights[i], packed[target + i])
        for t in range(count):
            precision[t] += weights[i, t] ** 2
    if fade_below > 0:
        for t in range(count):
            shortfall[t] *= min(1.0, max(0.0, (1 - shortfall[t]) / fade_below))
    for i in range(size - 1, -1, -1):
        for t in range(count):
            weights[i, t] = packed[target + i, t] + weights[i, t] * shortfall[t] / precision[t]
        for k in range(i + 1, size):
            _subtract_product(weights[i], packed[k * (k + 1) // 2 + i], weights[k])
        _divide(weights[i], packed[i * (i + 1) // 2 + i])
    return weights, packed[target + size] + shortfall * shortfall / precision


@_compiled
def weighted_sums(weights: Floats, neighbours: Integers, columns: Floats) -> Floats:
    """For each target, the weighted sum of its neighbours' rows of `columns`."""
    sums = np.zeros((weights.shape[1], columns.shape[1]))
    for i in range(weights.shape[0]):
        for t in range(weights.shape[1]):
            for column in range(columns.shape[1]):
                sums[t, column] += weights[i, t] * columns[neighbours[i, t], column]
    return sums


@_compiled
def _subtract_product(total: Floats, a: Floats, b: Floats) -> None:
    for t in range(len(total)):
        total[t] -= a[t] * b[t]


@_compiled
def _divide(values: Floats, by: Floats) -> None:
    for t in range(len(values)):
        values[t] /= by[t]
