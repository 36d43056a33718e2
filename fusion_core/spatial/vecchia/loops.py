"""The compiled loops behind `conditioning`. Each set is gathered into a workspace, and factored there."""

from typing import NamedTuple

import numpy as np
from numba import njit

from fusion_core.spatial.vecchia.kernel import LONGEST_LAG, Compiled, Slopes
from fusion_core.spatial.vecchia.points import NONE, Points
from fusion_core.spatial.vecchia.tables import ENTRIES
from fusion_core.support.arrays import Floats, Integers

_compiled = njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
# Counting references to arrays costs more than the arithmetic, and these allocate none.
_lean = njit(nogil=True, cache=True, fastmath=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
_inlined = njit(nogil=True, cache=True, fastmath=True, error_model="numpy", inline="always")

_SAME_PLACE_SQUARED_KM = 1e-12
JITTER = 2e-6
"""As a share of a value's variance. It outweighs the tables' error, and lets two readings share a place."""


class _Workspace(NamedTuple):
    """One set, with room for one more point: a target."""

    column: Integers
    """Where in the set each member stood."""
    row: Integers
    xyz: Floats
    """By axis, then by member."""
    time: Integers
    loading: Floats
    """By component, then by member."""
    root_km: Floats
    """The square root of each pair's distance."""
    lag: Integers
    lower: Floats
    """The Cholesky factor."""


@_compiled
def _workspace(width: int, components: int) -> _Workspace:
    room = width + 1
    return _Workspace(
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty((3, room)),
        np.empty(room, np.int64),
        np.empty((components, room)),
        np.empty((room, room)),
        np.empty((room, room), np.uint64),
        np.empty((room, room)),
    )


@_lean
def _place(kernel: Compiled, points: Points, row: int, work: _Workspace, i: int) -> None:
    """Make a point member i, with its distances and lags to the members before it and to itself."""
    for axis in range(3):
        work.xyz[axis, i] = points.xyz[row, axis]
    work.time[i] = points.time[row]
    for c in range(len(kernel.loadings)):
        work.loading[c, i] = (
            kernel.loadings[c, points.source[row]] * points.covariates[row, kernel.covariate[c]]
        )
    metric = kernel.metric
    for j in range(i + 1):
        east = work.xyz[0, i] - work.xyz[0, j]
        north = work.xyz[1, i] - work.xyz[1, j]
        up = work.xyz[2, i] - work.xyz[2, j]
        squared = metric[0, 0] * east**2 + 2 * metric[0, 1] * east * north + metric[1, 1] * north**2 + up**2
        work.root_km[i, j] = np.sqrt(np.sqrt(squared)) if squared > _SAME_PLACE_SQUARED_KM else 0.0
        work.lag[i, j] = min(abs(work.time[i] - work.time[j]), LONGEST_LAG)


@_inlined
def _correlation(kernel: Compiled, c: int, work: _Workspace, i: int, j: int) -> float:
    """Of component c, in space and time."""
    position = min(work.root_km[i, j] * kernel.entries_per_root_km[c], ENTRIES - 2)
    entry = np.uint32(position)
    below = kernel.correlation[c, entry]
    in_space = below + (position - entry) * (kernel.correlation[c, entry + np.uint32(1)] - below)
    return in_space * kernel.memory[c, work.lag[i, j]]


@_lean
def _covariances(kernel: Compiled, work: _Workspace, i: int, out: Floats) -> None:
    """Of member i with those before it and with itself, without noise."""
    for j in range(i + 1):
        out[j] = 0.0
    for c in range(len(kernel.loadings)):
        own = work.loading[c, i]
        if own != 0:
            for j in range(i + 1):
                out[j] += own * work.loading[c, j] * _correlation(kernel, c, work, i, j)


@_lean
def _factor(kernel: Compiled, points: Points, chosen: Integers, work: _Workspace) -> int:
    """Gather a set's distinct points, and factor their covariance. Returns their count."""
    size = 0
    for column in range(len(chosen)):
        row = chosen[column]
        fresh = row != NONE
        for earlier in range(size):
            fresh &= work.row[earlier] != row
        if not fresh:
            continue
        work.column[size] = column
        work.row[size] = row
        _place(kernel, points, row, work, size)
        last = work.lower[size]
        _covariances(kernel, work, size, last)
        noise = kernel.noise[points.source[row]] + points.error_variance[row]
        variance = last[size] * (1 + JITTER) + noise + 1e-12
        _forward(work.lower, size, last)
        last[size] = np.sqrt(max(variance - _dot(last, last, size), 1e-7 * variance))
        size += 1
    return size


@_inlined
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += first[index] * second[index]
    return total


@_lean
def _forward(lower: Floats, size: int, vector: Floats) -> None:
    """vector ← L⁻¹ vector"""
    for i in range(size):
        total = 0.0
        for j in range(i):
            total += lower[i, j] * vector[j]
        vector[i] = (vector[i] - total) / lower[i, i]


@_lean
def _backward(lower: Floats, size: int, vector: Floats) -> None:
    """vector ← L⁻ᵀ vector"""
    for i in range(size - 1, -1, -1):
        solved = vector[i] = vector[i] / lower[i, i]
        for j in range(i):
            vector[j] -= lower[i, j] * solved


@_compiled
def covariances(kernel: Compiled, points: Points) -> Floats:
    """Among all the points, without noise."""
    size = len(points.value)
    work = _workspace(size, len(kernel.loadings))
    result = np.empty((size, size))
    for i in range(size):
        _place(kernel, points, i, work, i)
        _covariances(kernel, work, i, result[i])
        for j in range(i):
            result[j, i] = result[i, j]
    return result


class Conditional(NamedTuple):
    """Targets given their sets. What was not asked for has no columns."""

    mean: Floats
    variance: Floats
    """Of the target's signal, without noise."""
    weights: Floats
    """By target: the kriging weight of each column of its set."""
    latent: Floats
    """By target: the conditional mean of each component's W."""
    innovations: Floats
    """By set: each column's value given those on its left, standardized. Zero for padding."""


@_compiled
def condition(
    kernel: Compiled,
    points: Points,
    sets: Integers,
    targets: Points,
    edges: Integers,
    first: int,
    last: int,
    out: Conditional,
) -> None:
    """Simple kriging for the sets from `first` up to `last`. Set g serves targets edges[g] up to edges[g + 1]."""
    width, components = sets.shape[1], len(kernel.loadings)
    work = _workspace(width, components)
    innovations, solved, towards = np.empty(width + 1), np.empty(width + 1), np.empty(width + 1)
    for group in range(first, last):
        size = _factor(kernel, points, sets[group], work)
        for i in range(size):
            innovations[i] = points.value[work.row[i]]
        _forward(work.lower, size, innovations)
        for i in range(size):
            out.innovations[group, work.column[i]] = solved[i] = innovations[i]
        _backward(work.lower, size, solved)
        for target in range(edges[group], edges[group + 1]):
            _place(kernel, targets, target, work, size)
            _covariances(kernel, work, size, towards)
            _forward(work.lower, size, towards)
            out.mean[target] = _dot(towards, innovations, size)
            out.variance[target] = max(0.0, towards[size] - _dot(towards, towards, size))
            for c in range(out.latent.shape[1]):
                total = 0.0
                for j in range(size):
                    total += _correlation(kernel, c, work, size, j) * work.loading[c, j] * solved[j]
                out.latent[target, c] = total
            if out.weights.shape[1]:
                _backward(work.lower, size, towards)
                for i in range(size):
                    out.weights[target, work.column[i]] = towards[i]


@_compiled
def last_given_others(
    kernel: Compiled,
    points: Points,
    sets: Integers,
    first: int,
    last: int,
    variance: Floats,
    miss: Floats,
    of_variance: Slopes,
    of_miss: Slopes,
) -> None:
    """For each set, its last member's conditional variance and miss, and their slopes in every parameter.

    With kriging weights w, the contrast is c = (-w, 1). With a = (K⁻¹y, 0) over the others, a change dK in the
    set's covariance changes the variance by c'dK c, and the miss by -a'dK c.
    """
    width = sets.shape[1]
    work = _workspace(width, len(kernel.loadings))
    contrast, solved = np.empty(width), np.empty(width)
    along_contrast, along_solved = np.empty(width), np.empty(width)
    by_log_distance = np.empty((width, width))
    for term in range(first, last):
        size = _factor(kernel, points, sets[term], work)
        others = size - 1
        for i in range(others):
            contrast[i] = -work.lower[others, i]
            solved[i] = points.value[work.row[i]]
        _forward(work.lower, others, solved)
        variance[term] = work.lower[others, others] ** 2
        miss[term] = points.value[work.row[others]] + _dot(contrast, solved, others)
        _backward(work.lower, others, contrast)
        _backward(work.lower, others, solved)
        contrast[others] = 1.0
        solved[others] = 0.0

        for i in range(size):
            source = points.source[work.row[i]]
            of_variance.noise[term, source] += contrast[i] ** 2
            of_miss.noise[term, source] -= solved[i] * contrast[i]
            for j in range(i):
                by_log_distance[i, j] = 0.0
        for c in range(len(kernel.loadings)):
            _correlate(kernel, c, work, size, contrast, solved, along_contrast, along_solved)
            for i in range(size):
                source = points.source[work.row[i]]
                covariate = points.covariates[work.row[i], kernel.covariate[c]]
                of_variance.loadings[term, c, source] += covariate * 2 * contrast[i] * along_contrast[i]
                of_miss.loadings[term, c, source] -= covariate * (
                    solved[i] * along_contrast[i] + contrast[i] * along_solved[i]
                )
            _shape_slopes(
                kernel, c, work, size, contrast, solved, by_log_distance, term, of_variance, of_miss
            )
        _metric_slopes(
            work, size, contrast, solved, by_log_distance, of_variance.metric[term], of_miss.metric[term]
        )


@_lean
def _correlate(
    kernel: Compiled,
    c: int,
    work: _Workspace,
    size: int,
    contrast: Floats,
    solved: Floats,
    along_contrast: Floats,
    along_solved: Floats,
) -> None:
    """R(l ∘ c) and R(l ∘ a), for a component's correlation matrix R and loadings l."""
    for i in range(size):
        own_contrast = total_contrast = work.loading[c, i] * contrast[i]
        own_solved = total_solved = work.loading[c, i] * solved[i]
        for j in range(i):
            correlation = _correlation(kernel, c, work, i, j)
            total_contrast += correlation * work.loading[c, j] * contrast[j]
            total_solved += correlation * work.loading[c, j] * solved[j]
            along_contrast[j] += correlation * own_contrast
            along_solved[j] += correlation * own_solved
        along_contrast[i] = total_contrast
        along_solved[i] = total_solved


@_lean
def _shape_slopes(
    kernel: Compiled,
    c: int,
    work: _Workspace,
    size: int,
    contrast: Floats,
    solved: Floats,
    by_log_distance: Floats,
    term: int,
    of_variance: Slopes,
    of_miss: Slopes,
) -> None:
    """In a component's range, smoothness and persistence. The slopes in distance are kept for the metric's."""
    range_variance = range_miss = smoothness_variance = smoothness_miss = memory_variance = memory_miss = 0.0
    for i in range(size):
        if work.loading[c, i] == 0:
            continue
        for j in range(i):
            position = min(work.root_km[i, j] * kernel.entries_per_root_km[c], ENTRIES - 2)
            entry = np.uint32(position)
            below = kernel.correlation[c, entry]
            rise = kernel.correlation[c, entry + np.uint32(1)] - below
            sill = work.loading[c, i] * work.loading[c, j]
            remembered = sill * kernel.memory[c, work.lag[i, j]]
            # The position goes as the square root of distance over range.
            by_distance = remembered * rise * entry / 2
            by_smoothness = remembered * kernel.by_smoothness[c, entry]
            by_persistence = sill * below * kernel.by_persistence[c, work.lag[i, j]]
            by_log_distance[i, j] += by_distance
            in_variance = 2 * contrast[i] * contrast[j]
            in_miss = -(solved[i] * contrast[j] + solved[j] * contrast[i])
            range_variance -= by_distance * in_variance
            range_miss -= by_distance * in_miss
            smoothness_variance += by_smoothness * in_variance
            smoothness_miss += by_smoothness * in_miss
            memory_variance += by_persistence * in_variance
            memory_miss += by_persistence * in_miss
    of_variance.log_range[term, c] = range_variance
    of_miss.log_range[term, c] = range_miss
    of_variance.log_smoothness[term, c] = smoothness_variance
    of_miss.log_smoothness[term, c] = smoothness_miss
    of_variance.persistence[term, c] = memory_variance
    of_miss.persistence[term, c] = memory_miss


@_lean
def _metric_slopes(
    work: _Workspace,
    size: int,
    contrast: Floats,
    solved: Floats,
    by_log_distance: Floats,
    of_variance: Floats,
    of_miss: Floats,
) -> None:
    for i in range(size):
        for j in range(i):
            by_squared_distance = by_log_distance[i, j] / (2 * work.root_km[i, j] ** 4 + 1e-100)
            in_variance = by_squared_distance * 2 * contrast[i] * contrast[j]
            in_miss = -by_squared_distance * (solved[i] * contrast[j] + solved[j] * contrast[i])
            east = work.xyz[0, i] - work.xyz[0, j]
            north = work.xyz[1, i] - work.xyz[1, j]
            for entry, product in ((0, east**2), (1, 2 * east * north), (2, north**2)):
                of_variance[entry] += product * in_variance
                of_miss[entry] += product * in_miss


@_compiled
def nearest(
    xyz: Floats,
    label: Integers,
    targets: Floats,
    avoided: Integers,
    starts: Integers,
    stops: Integers,
    count: int,
) -> Integers:
    """For each target, the nearest rows from its start up to its stop, but for those with the label it avoids."""
    found = np.full((len(targets), count), NONE)
    squared = np.empty(count)
    for target in range(len(targets) if count else 0):
        squared[:] = 1e300
        for row in range(starts[target], stops[target]):
            own = 0.0
            for axis in range(3):
                own += (xyz[row, axis] - targets[target, axis]) ** 2
            if own >= squared[count - 1] or label[row] == avoided[target]:
                continue
            slot = count - 1
            while slot and squared[slot - 1] > own:
                squared[slot] = squared[slot - 1]
                found[target, slot] = found[target, slot - 1]
                slot -= 1
            squared[slot] = own
            found[target, slot] = row
    return found


@_compiled
def sparse_quadratic_forms(dense: Floats, columns: Integers, values: Floats, matrix: Floats) -> Floats:
    """x'Mx for vectors that begin with a row of `dense`, and have `values` in some further `columns`.

    Columns may repeat, and are padded with `NONE`.
    """
    leading = dense.shape[1]
    result = np.empty(len(dense))
    slot_of = np.full(len(matrix), NONE)
    index = np.arange(leading + columns.shape[1]).astype(np.uint64)
    vector = np.empty(len(index))
    for row in range(len(dense)):
        vector[:leading] = dense[row]
        size = leading
        for entry in range(columns.shape[1]):
            if columns[row, entry] == NONE:
                continue
            column = leading + columns[row, entry]
            if slot_of[column] == NONE:
                slot_of[column] = size
                index[size] = column
                vector[size] = 0.0
                size += 1
            vector[slot_of[column]] += values[row, entry]
        total = 0.0
        for i in range(size):
            own = matrix[index[i]]
            across = 0.0
            for j in range(i):
                across += own[index[j]] * vector[j]
            total += vector[i] * (2 * across + own[index[i]] * vector[i])
            slot_of[index[i]] = NONE
        result[row] = max(total, 0.0)
    return result
