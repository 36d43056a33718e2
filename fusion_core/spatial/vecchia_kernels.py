"""Compiled loops that condition values of several sources on small sets of neighbours.

A row is east, north, up, source, noise variance and value. `vecchia.Kernel` says what `theta` and `table` hold.
"""

import numpy as np
from numba import njit

from fusion_core.arrays import Floats, Integers
from fusion_core.spatial.vecchia import LAST_ROOT, OWN, SHARED

_compiled = njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
# Counting references to arrays costs more than the arithmetic, and these allocate none.
_lean = njit(nogil=True, cache=True, fastmath=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
_inlined = njit(nogil=True, cache=True, fastmath=True, error_model="numpy", inline="always")
_SAME_PLACE_SQUARED = 1e-12
_JITTER = 1 + 2e-6
"""Outweighs the table's error, and lets two readings share a place."""


@_inlined
def _lookup(table: Floats, column: int, position: float) -> tuple[float, float, float]:
    """The correlation, its slope in the logarithm of the lag, and its slope in the smoothness."""
    position = min(position, len(table) - 2)
    index = int(position)
    rise = table[index + 1, column] - table[index, column]
    return table[index, column] + (position - index) * rise, rise * position / 2, table[index, column + 1]


@_compiled
def _rates(theta: Floats, table: Floats) -> Floats:
    """For each range in `theta`, what turns the root of a distance into a position in the table."""
    return (len(table) - 1) / LAST_ROOT / np.sqrt(np.abs(theta) + 1e-300)


@_inlined
def _covariance(a: Floats, i: int, b: Floats, j: int, theta: Floats, rates: Floats, table: Floats) -> float:
    x, y, z = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
    squared = theta[5] * x * x + 2 * theta[6] * x * y + theta[7] * y * y + theta[8] * z * z
    root, p, q = np.sqrt(np.sqrt(squared)), SHARED + OWN * int(a[i, 3]), SHARED + OWN * int(b[j, 3])
    field = (
        theta[0] * _lookup(table, 0, root * rates[1])[0] + theta[2] * _lookup(table, 2, root * rates[3])[0]
    )
    total = theta[p] * theta[q] * field + theta[p + 1] * theta[q + 1] * theta[4]
    if p == q:
        total += theta[p + 2] + theta[p + 3] * _lookup(table, 2, root * rates[p + 4])[0]
        if squared < _SAME_PLACE_SQUARED and p + OWN == len(theta):
            total += theta[10]
    return total


@_lean
def _towards(
    a: Floats, i: int, b: Floats, count: int, theta: Floats, rates: Floats, table: Floats, out: Floats
) -> None:
    for j in range(count):
        out[j] = _covariance(a, i, b, j, theta, rates, table)


@_compiled
def covariances(first: Floats, second: Floats, theta: Floats, table: Floats) -> Floats:
    """Between true values and signals, with no noise."""
    result, rates = np.empty((len(first), len(second))), _rates(theta, table)
    for i in range(len(first)):
        _towards(first, i, second, len(second), theta, rates, table, result[i])
    return result


@_lean
def _gather(rows: Floats, chosen: Integers, own: Floats, columns: Integers) -> int:
    """Copy the distinct chosen rows to `own`, with the column that each came from. Returns their count."""
    size = 0
    for column in range(len(chosen)):
        fresh = chosen[column] >= 0
        for earlier in range(size):
            fresh &= chosen[columns[earlier]] != chosen[column]
        if fresh:
            for part in range(6):
                own[size, part] = rows[chosen[column], part]
            columns[size] = column
            size += 1
    return size


@_lean
def _factor(own: Floats, size: int, theta: Floats, rates: Floats, table: Floats, lower: Floats) -> None:
    for i in range(size):
        _towards(own, i, own, i + 1, theta, rates, table, lower[i])
        whole = lower[i, i] * _JITTER + theta[SHARED + OWN * int(own[i, 3]) + 5] + own[i, 4] + 1e-12
        _forward(lower, i, lower[i])
        lower[i, i] = np.sqrt(max(whole - _dot(lower[i], lower[i], i), 1e-7 * whole))


@_inlined
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += first[index] * second[index]
    return total


@_lean
def _forward(lower: Floats, size: int, vector: Floats) -> None:
    for i in range(size):
        total = 0.0
        for j in range(i):
            total += lower[i, j] * vector[j]
        vector[i] = (vector[i] - total) / lower[i, i]


@_lean
def _backward(lower: Floats, size: int, vector: Floats) -> None:
    for i in range(size - 1, -1, -1):
        solved = vector[i] = vector[i] / lower[i, i]
        for j in range(i):
            vector[j] -= lower[i, j] * solved


@_compiled
def krige(
    rows: Floats, sets: Integers, targets: Floats, edges: Integers, theta: Floats, table: Floats, kept: int
) -> Floats:
    """Each set serves the targets between two edges. A row a target: mean, variance, and the first `kept` weights."""
    width, rates = sets.shape[1], _rates(theta, table)
    own, columns, lower = np.empty((width, 6)), np.empty(width, np.int64), np.empty((width, width))
    whitened, weights, result = np.empty(width), np.empty(width), np.zeros((edges[-1] - edges[0], 2 + kept))
    for group in range(len(sets)):
        size = _gather(rows, sets[group], own, columns)
        _factor(own, size, theta, rates, table, lower)
        for i in range(size):
            whitened[i] = own[i, 5]
        _forward(lower, size, whitened)
        for target in range(edges[group], edges[group + 1]):
            _towards(targets, target, own, size, theta, rates, table, weights)
            _forward(lower, size, weights)
            prior, row = _covariance(targets, target, targets, target, theta, rates, table), target - edges[0]
            result[row, 0], result[row, 1] = (
                _dot(weights, whitened, size),
                max(0, prior - _dot(weights, weights, size)),
            )
            if kept:
                _backward(lower, size, weights)
                for i in range(size):
                    if columns[i] < kept:
                        result[row, 2 + columns[i]] = weights[i]
    return result


@_inlined
def _add(slopes: Floats, index: int, slope: float, of_variance: float, of_miss: float) -> None:
    slopes[index, 0] += slope * of_variance
    slopes[index, 1] += slope * of_miss


@_inlined
def _add_pair(
    own: Floats,
    i: int,
    j: int,
    theta: Floats,
    rates: Floats,
    table: Floats,
    slopes: Floats,
    v: float,
    e: float,
) -> None:
    """The slopes of `_covariance`. Those in ranges are in their logarithms."""
    x, y, z = own[i, 0] - own[j, 0], own[i, 1] - own[j, 1], own[i, 2] - own[j, 2]
    squared = theta[5] * x * x + 2 * theta[6] * x * y + theta[7] * y * y + theta[8] * z * z
    root, p, q = np.sqrt(np.sqrt(squared)), SHARED + OWN * int(own[i, 3]), SHARED + OWN * int(own[j, 3])
    gains, field, falling = theta[p] * theta[q], 0.0, 0.0
    for sill in (0, 2, p + 3):
        if sill <= 2 or p == q:
            weight = gains if sill <= 2 else 1.0
            correlation, slope, smoother = _lookup(table, min(sill, 2), root * rates[sill + 1])
            _add(slopes, sill, weight * correlation, v, e)
            _add(slopes, sill + 1, -weight * theta[sill] * slope, v, e)
            field += theta[sill] * correlation * (sill <= 2)
            falling += weight * theta[sill] * slope
            _add(slopes, 11 if sill else 9, weight * theta[sill] * smoother, v, e)
    falling /= 2 * squared + 1e-300
    _add(slopes, 4, theta[p + 1] * theta[q + 1], v, e)
    _add(slopes, 5, falling * x * x, v, e)
    _add(slopes, 6, falling * 2 * x * y, v, e)
    _add(slopes, 7, falling * y * y, v, e)
    _add(slopes, 8, falling * z * z, v, e)
    _add(slopes, 10, 1.0 * (squared < _SAME_PLACE_SQUARED and p == q and p + OWN == len(theta)), v, e)
    _add(slopes, p, theta[q] * field, v, e)
    _add(slopes, q, theta[p] * field, v, e)
    _add(slopes, p + 1, theta[q + 1] * theta[4], v, e)
    _add(slopes, q + 1, theta[p + 1] * theta[4], v, e)
    _add(slopes, p + 2, 1.0 * (p == q), v, e)
    _add(slopes, p + 5, 1.0 * (i == j), v, e)


@_lean
def _add_pairs(
    own: Floats,
    size: int,
    contrast: Floats,
    solved: Floats,
    theta: Floats,
    rates: Floats,
    table: Floats,
    slopes: Floats,
) -> None:
    for i in range(size):
        for j in range(i + 1):
            share = 0.5 if i == j else 1.0
            of_miss = -share * (solved[i] * contrast[j] + solved[j] * contrast[i])
            _add_pair(own, i, j, theta, rates, table, slopes, 2 * share * contrast[i] * contrast[j], of_miss)


@_compiled
def conditionals(rows: Floats, sets: Integers, theta: Floats, table: Floats) -> Floats:
    """The last row of each set given the others: its variance and its miss, first as values and then as slopes."""
    width, rates = sets.shape[1], _rates(theta, table)
    own, columns, lower = np.empty((width, 6)), np.empty(width, np.int64), np.empty((width, width))
    contrast, solved, result = np.empty(width), np.empty(width), np.zeros((len(sets), 1 + len(theta), 2))
    for term in range(len(sets)):
        last = _gather(rows, sets[term], own, columns) - 1
        _factor(own, last + 1, theta, rates, table, lower)
        for i in range(last):
            contrast[i], solved[i] = -lower[last, i], own[i, 5]
        _forward(lower, last, solved)
        result[term, 0, 0], result[term, 0, 1] = (
            lower[last, last] ** 2,
            own[last, 5] + _dot(contrast, solved, last),
        )
        _backward(lower, last, contrast)
        _backward(lower, last, solved)
        contrast[last], solved[last] = 1.0, 0.0
        _add_pairs(own, last + 1, contrast, solved, theta, rates, table, result[term, 1:])
    return result
