"""The compiled loops behind `conditioning`: the one engine for kriging from neighbours.

A set is laid out as a matrix with a row a member. Its columns are the members, then their values, then some targets:

    [K  y  k]  becomes  [U  U⁻ᵀy  U⁻ᵀk],  where K = U'U.

Every loop runs along a row, so vector instructions serve members and targets alike. The loops share one file because
numba's cache does not notice a change to a function that another file holds.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.points import NONE, Points
from fusion_core.spatial.vecchia.tables import (
    BITS_WITHIN_PIECE,
    EAST_EAST,
    EAST_NORTH,
    FIRST_PIECE,
    IS_CONSTANT,
    IS_WHITE,
    LAST_PIECE,
    NORTH_NORTH,
    Compiled,
    Conditional,
    Slopes,
)
from fusion_core.support.arrays import Floats, Integers

_compiled = njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
# Counting references to arrays, and passing them, costs more than the arithmetic. These allocate none.
_inlined = njit(nogil=True, fastmath=True, error_model="numpy", _nrt=False, forceinline=True)  # type: ignore[call-overload]

_LANES = 8
"""The floats in a vector, and in a line of the processor's cache."""
_TARGETS_AT_ONCE = 8 * _LANES - 1
_LONGEST_LAG = 7
"""In steps. No set spans more."""


class _Workspace(NamedTuple):
    """One set. Member i has both row i and column i, and the members end at a multiple of `_LANES`."""

    position: Integers
    """Where in the set each member stood."""
    row: Integers
    """Among the points."""
    value: Floats
    noise: Floats
    over_sd: Floats
    """The reciprocals of U's diagonal, which the matrix does not hold."""
    xyz: Floats
    """By axis and column."""
    time: Integers
    source: Integers
    loading: Floats
    """By component and column."""
    direction: Floats
    """By entry and column."""
    lag: Integers
    """This and the next three are from the member in hand to each column."""
    cosine: Floats
    squared_km: Floats
    piece: Integers
    towards: Floats
    """A row for each member and component: its covariance with that W at each column's place and time."""
    matrix: Floats
    """A last row stays zero."""


@_compiled
def _workspace(width: int, components: int, entries: int, with_towards: bool) -> _Workspace:
    members = _padded(width)
    # Rows of an odd number of lines do not compete for the same places in the cache.
    columns = (members + 1 + _TARGETS_AT_ONCE) | _LANES
    towards_rows = components * (members if with_towards else 1)
    return _Workspace(
        position=np.zeros(members, np.int64),
        row=np.zeros(members, np.int64),
        value=np.zeros(members),
        noise=np.zeros(members),
        over_sd=np.zeros(members),
        xyz=_aligned(3, columns),
        time=np.zeros(columns, np.int64),
        source=np.zeros(columns, np.int64),
        loading=_aligned(components, columns),
        direction=_aligned(entries, columns),
        lag=np.zeros(columns, np.int64),
        cosine=_aligned(1, columns)[0],
        squared_km=_aligned(1, columns)[0],
        piece=np.zeros(columns, np.uint64),
        towards=_aligned(towards_rows, columns),
        matrix=_aligned(members + 1, columns),
    )


@_compiled
def _aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a line of the cache. A vector that straddles two lines loads at half the speed."""
    spare = np.zeros(rows * columns + _LANES)
    start = -(np.int64(spare.ctypes.data) // spare.itemsize) % _LANES
    return spare[start : start + rows * columns].reshape(rows, columns)


@_inlined
def _padded(column: int) -> int:
    return (column + _LANES - 1) // _LANES * _LANES


@_inlined
def _vectors(start: int, stop: int) -> range:
    """Some columns, widened to whole vectors. What is computed in the extra ones is never read.

    An unsigned index, here and below, needs no test for counting from the end.
    """
    return range(np.uint64(start // _LANES * _LANES), np.uint64(_padded(stop)))


@_inlined
def _take(values: np.ndarray, rows: Integers, out: np.ndarray) -> None:
    for j in range(len(rows)):
        out[j] = values[np.uint64(rows[j])]


@_inlined
def _place(kernel: Compiled, points: Points, rows: Integers, work: _Workspace, start: int) -> None:
    """Some points, in the columns from `start` on."""
    for axis in range(3):
        _take(points.xyz[:, axis], rows, work.xyz[axis, start:])
    for entry in range(len(work.direction)):
        _take(points.direction[:, entry], rows, work.direction[entry, start:])
    _take(points.time, rows, work.time[start:])
    _take(points.source, rows, work.source[start:])
    for component in range(len(kernel.loadings)):
        loading = work.loading[component, start:]
        _take(kernel.loadings[component], work.source[start : start + len(rows)], loading)
        covariate = points.covariates[:, kernel.covariate[component]]
        for j in range(len(rows) if kernel.covariate[component] else 0):
            loading[j] *= covariate[np.uint64(rows[j])]


@_inlined
def _gather(kernel: Compiled, points: Points, chosen: Integers, work: _Workspace) -> tuple[int, int]:
    """Place a set's distinct points. Returns the first one's column, and that of the values, after the last."""
    size = 0
    for position in range(len(chosen)):
        repeats = 0
        for earlier in range(position):
            repeats += chosen[earlier] == chosen[position]
        if chosen[position] != NONE and not repeats:
            work.position[size] = position
            size += 1
    end = _padded(size)
    first = end - size
    for i in range(end - 1, first - 1, -1):
        work.position[i] = work.position[i - first]
        work.row[i] = chosen[work.position[i]]
    rows = work.row[first:end]
    _place(kernel, points, rows, work, first)
    _take(points.value, rows, work.value[first:])
    _take(points.error_variance, rows, work.noise[first:])
    for i in range(first, end):
        variance = 0.0
        for component in range(len(kernel.loadings)):
            variance += work.loading[component, i] ** 2
        work.noise[i] = max(
            work.noise[i] + kernel.noise[work.source[i]], kernel.least_noise * variance, 1e-100
        )
    return first, end


@_inlined
def _measure(kernel: Compiled, work: _Workspace, i: int, start: int, stop: int) -> None:
    """Member i's squared distances, lags and cosines to some columns."""
    east_east, east_north, north_north, up_up = kernel.metric
    x, y, z, time = work.xyz[0, i], work.xyz[1, i], work.xyz[2, i], work.time[i]
    for j in _vectors(start, stop):
        east = x - work.xyz[0, j]
        north = y - work.xyz[1, j]
        up = z - work.xyz[2, j]
        squared = east_east * east**2 + 2 * east_north * east * north + north_north * north**2 + up_up * up**2
        work.squared_km[j] = squared if squared > SAME_PLACE_KM**2 else 0.0
    for j in _vectors(start, stop):
        work.lag[j] = min(abs(work.time[j] - time), _LONGEST_LAG)
    for entry in range(len(work.direction)):
        own = work.direction[entry, i]
        for j in _vectors(start, stop):
            work.cosine[j] = own * work.direction[entry, j] + (work.cosine[j] if entry else 0.0)


@_inlined
def _in_time(persistence: float, lag: int) -> float:
    """persistence^lag, by the lag's three bits."""
    square = persistence**2
    return (persistence if lag & 1 else 1.0) * (square if lag & 2 else 1.0) * (square**2 if lag & 4 else 1.0)


@_inlined
def _read(table: Floats, per_squared_km: float, squared_km: Floats, piece: Integers, out: Floats) -> None:
    """A table's cubic pieces, at each of some distances."""
    for j in range(len(squared_km)):
        leading_bits = np.float64(per_squared_km * squared_km[j]).view(np.int64) >> BITS_WITHIN_PIECE
        piece[j] = 4 * (min(max(leading_bits, FIRST_PIECE), LAST_PIECE) - FIRST_PIECE)
    linear, quadratic, cubic = table[1:], table[2:], table[3:]
    for j in range(len(squared_km)):
        x = per_squared_km * squared_km[j]
        at = piece[j]
        out[j] = table[at] + x * (linear[at] + x * (quadratic[at] + x * cubic[at]))


@_inlined
def _in_space(kernel: Compiled, component: int, squared_km: Floats, piece: Integers, out: Floats) -> None:
    """A component's correlation, at each of some distances."""
    table = kernel.table[component]
    if table in (IS_CONSTANT, IS_WHITE):
        for j in range(len(squared_km)):
            out[j] = (table == IS_CONSTANT) | (squared_km[j] == 0)
    else:
        _read(kernel.correlations[table], kernel.per_squared_km[component], squared_km, piece, out)


@_inlined
def _covariances(kernel: Compiled, work: _Workspace, i: int, start: int, stop: int) -> None:
    """Of member i with some columns, into its row; and into `work.towards`, if there is room for it."""
    components = len(kernel.loadings)
    _measure(kernel, work, i, start, stop)
    out = work.matrix[i]
    for j in _vectors(start, stop):
        out[j] = 0.0
    for component in range(components):
        loading = work.loading[component, i]
        if loading == 0:
            continue
        persistence = kernel.persistence[component]
        towards = work.towards[component + (i * components if len(work.towards) > components else 0)]
        is_level = kernel.table[component] == IS_CONSTANT
        if not is_level:
            _in_space(kernel, component, work.squared_km[start:stop], work.piece, towards[start:])
        is_directed = kernel.directed[component]
        for j in _vectors(start, stop):
            correlation = (1.0 if is_level else towards[j]) * (work.cosine[j] if is_directed else 1.0)
            towards[j] = loading * _in_time(persistence, work.lag[j]) * correlation
            out[j] += towards[j] * work.loading[component, j]


@_inlined
def _subtract_rows(
    matrix: Floats, factors: Floats, i: int, first: int, last: int, start: int, stop: int
) -> None:
    """From rows i and i + 1, take factors[k, i] and factors[k, i + 1] times each row k from `first` up to `last`.

    Going four rows at a time saves loads and stores.
    """
    in_fours = last - (last - first) % 4
    for k in range(first, in_fours, 4):
        a0, a1, a2, a3 = factors[k, i], factors[k + 1, i], factors[k + 2, i], factors[k + 3, i]
        b0, b1, b2, b3 = (
            factors[k, i + 1],
            factors[k + 1, i + 1],
            factors[k + 2, i + 1],
            factors[k + 3, i + 1],
        )
        for j in _vectors(start, stop):
            x0, x1, x2, x3 = matrix[k, j], matrix[k + 1, j], matrix[k + 2, j], matrix[k + 3, j]
            matrix[i, j] -= a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
            matrix[i + 1, j] -= b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3
    for k in range(in_fours, last):
        a0, b0 = factors[k, i], factors[k, i + 1]
        for j in _vectors(start, stop):
            matrix[i, j] -= a0 * matrix[k, j]
            matrix[i + 1, j] -= b0 * matrix[k, j]


@_inlined
def _finish_row(work: _Workspace, i: int, factor: float, partner: int, start: int, stop: int) -> None:
    """row i ← (row i - factor · its partner's row) / U_ii. A partner of `NONE` is the row of zeros."""
    over_sd = work.over_sd[i]
    for j in _vectors(start, stop):
        work.matrix[i, j] = (work.matrix[i, j] - factor * work.matrix[partner, j]) * over_sd


@_inlined
def _forward(kernel: Compiled, work: _Workspace, first: int, end: int, stop: int, factored: bool) -> None:
    """Cholesky's elimination, of the columns up to `stop`. Once `factored`, the members' own are left alone."""
    matrix = work.matrix
    for i in range(first, end):
        _covariances(kernel, work, i, end if factored else i, stop)
        matrix[i, end] = work.value[i]
    for i in range(first, end):
        start = end if factored else i
        # Rows go in pairs. The second of a pair then lacks only the first's share.
        if i % 2 == 0:
            _subtract_rows(matrix, matrix, i, first, i, start, stop)
        partner = i - 1 if i % 2 and i > first else NONE
        factor = matrix[partner, i]
        if not factored:
            work.over_sd[i] = 1 / np.sqrt(max(matrix[i, i] - factor**2, 0) + work.noise[i])
        _finish_row(work, i, factor, partner, start, stop)


@_inlined
def _backward(work: _Workspace, first: int, end: int, stop: int) -> None:
    """Multiply the columns from the values' up to `stop` by U⁻¹."""
    matrix = work.matrix
    for i in range(end - 1, first - 1, -1):
        if i % 2:
            _subtract_rows(matrix, matrix.T, i - 1, i + 1, end, end, stop)
            _finish_row(work, i, 0.0, NONE, end, stop)
        else:
            _finish_row(work, i, matrix[i, i + 1], i + 1, end, stop)


@_compiled
def condition(
    kernel: Compiled,
    points: Points,
    sets: Integers,
    targets: Points,
    edges: Integers,
    served: Integers,
    out: Conditional,
) -> None:
    """Simple kriging. Set g serves the rows served[edges[g]:edges[g + 1]] of `targets`.

    The innovations are U⁻ᵀy, the mean is k'K⁻¹y, the explained variance is k'K⁻¹k, and the weights are K⁻¹k.
    Those are written with a column a target.
    """
    with_latent = out.latent.shape[1] > 0
    with_weights = len(out.weights) > 0
    work = _workspace(sets.shape[1], len(kernel.loadings), points.direction.shape[1], with_latent)
    mean = _aligned(1, work.matrix.shape[1])[0]
    variance = _aligned(1, work.matrix.shape[1])[0]
    for group in range(len(sets)):
        first, end = _gather(kernel, points, sets[group], work)
        for batch in range(edges[group], edges[group + 1], _TARGETS_AT_ONCE):
            count = min(_TARGETS_AT_ONCE, edges[group + 1] - batch)
            stop = end + 1 + count
            _place(kernel, targets, served[batch : batch + count], work, end + 1)
            _forward(kernel, work, first, end, stop, batch > edges[group])
            for i in range(first, end):
                out.innovations[group, work.position[i]] = work.matrix[i, end]
            _moments(work, first, end, stop, mean, variance)
            _copy(mean[end + 1 : stop], out.mean[batch:])
            _copy(variance[end + 1 : stop], out.variance[batch:])
            if with_weights or with_latent:
                _backward(work, first, end, stop if with_weights else end + 1)
            for i in range(first, end if with_weights else first):
                out.solved[group, work.position[i]] = work.matrix[i, end]
                _copy(work.matrix[i, end + 1 : stop], out.weights[work.position[i], batch:])
            for component in range(out.latent.shape[1]):
                _latent(work, component, first, end, stop, mean)
                _copy(mean[end + 1 : stop], out.latent[batch:, component])


@_inlined
def _copy(values: Floats, out: Floats) -> None:
    for j in range(len(values)):
        out[j] = values[j]


@_inlined
def _moments(work: _Workspace, first: int, end: int, stop: int, mean: Floats, variance: Floats) -> None:
    """Of the targets, after `_forward`."""
    for j in _vectors(end, stop):
        mean[j] = 0.0
        variance[j] = 0.0
    for component in range(len(work.loading)):
        for j in _vectors(end, stop):
            variance[j] += work.loading[component, j] ** 2
    for i in range(first, end):
        innovation = work.matrix[i, end]
        for j in _vectors(end, stop):
            mean[j] += innovation * work.matrix[i, j]
            variance[j] = max(variance[j] - work.matrix[i, j] ** 2, 0.0)


@_inlined
def _latent(work: _Workspace, component: int, first: int, end: int, stop: int, mean: Floats) -> None:
    """The mean of a component's W at the targets, after `_backward`."""
    for j in _vectors(end, stop):
        mean[j] = 0.0
    for i in range(first, end):
        if work.loading[component, i] != 0:
            solved = work.matrix[i, end]
            for j in _vectors(end, stop):
                mean[j] += solved * work.towards[i * len(work.loading) + component, j]


class _Pairs(NamedTuple):
    """Of one set's members, with i before j. The last axis of each array runs over them."""

    i: Integers
    j: Integers
    lag: Integers
    cosine: Floats
    squared_km: Floats
    piece: Integers
    of_source: Floats
    """By source: how many of the two members are of it."""
    by_metric: Floats
    """The slope of the log distance in each entry of the metric."""
    in_variance: Floats
    """How the last member's conditional variance changes with the pair's covariance; and next, its error."""
    in_error: Floats
    lagged_sill: Floats
    """Of the component in hand, as is the next."""
    change: Floats
    by_log_range: Floats
    """The covariance's slope, summed over the components so far."""


@_compiled
def _pairs(members: int, sources: int) -> _Pairs:
    count = members**2 // 2
    return _Pairs(
        i=np.zeros(count, np.uint32),
        j=np.zeros(count, np.uint32),
        lag=np.zeros(count, np.int64),
        cosine=np.zeros(count),
        squared_km=np.zeros(count),
        piece=np.zeros(count, np.uint64),
        of_source=np.zeros((sources, count)),
        by_metric=np.zeros((3, count)),
        in_variance=np.zeros(count),
        in_error=np.zeros(count),
        lagged_sill=np.zeros(count),
        change=np.zeros(count),
        by_log_range=np.zeros(count),
    )


@_compiled
def last_given_others(
    kernel: Compiled,
    table_slopes: Floats,
    points: Points,
    sets: Integers,
    variance: Floats,
    error: Floats,
    of_variance: Slopes,
    of_error: Slopes,
) -> None:
    """For each set, its last member's conditional variance and prediction error, and their slopes in every parameter.

    With kriging weights w, the contrast is c = (-w, 1). With a = (K⁻¹y, 0) over the others, a change dK in the
    set's covariance changes the variance by c'dK c, and the error by -a'dK c. The slopes in loadings and
    persistences are in their logarithms.
    """
    work = _workspace(sets.shape[1], len(kernel.loadings), points.direction.shape[1], False)
    pairs = _pairs(len(work.row), len(kernel.noise))
    solved = np.empty(len(work.row))
    contrast = np.empty(len(work.row))
    for term in range(len(sets)):
        first, end = _gather(kernel, points, sets[term], work)
        last = end - 1
        _forward(kernel, work, first, end, end + 1, False)
        sd = 1 / work.over_sd[last]
        variance[term] = sd**2
        error[term] = sd * work.matrix[last, end]
        # a is U⁻¹ times the others' innovations, and c is U⁻¹ times (0, sd).
        work.matrix[last, end] = 0.0
        for i in range(first, end):
            work.matrix[i, end + 1] = sd * (i == last)
        _backward(work, first, end, end + 2)
        _copy(work.matrix[first:end, end], solved[first:])
        _copy(work.matrix[first:end, end + 1], contrast[first:])

        for i in range(first, end):
            source = np.uint64(work.source[i])
            in_variance, in_error = contrast[i] ** 2, -solved[i] * contrast[i]
            of_variance.noise[term, source] += in_variance
            of_error.noise[term, source] += in_error
            for component in range(len(kernel.loadings)):
                by_log_loading = 2 * work.loading[component, i] ** 2
                of_variance.loadings[term, component, source] += by_log_loading * in_variance
                of_error.loadings[term, component, source] += by_log_loading * in_error
        count = _list_pairs(kernel, work, first, end, contrast, solved, pairs)
        for component in range(len(kernel.loadings)):
            _pair_slopes(kernel, table_slopes, component, work, pairs, count, term, of_variance, of_error)
        for entry in range(3):
            slopes = _effects(pairs, count, pairs.by_log_range, pairs.by_metric[entry])
            of_variance.metric[term, entry], of_error.metric[term, entry] = -slopes[0], -slopes[1]


@_inlined
def _list_pairs(
    kernel: Compiled, work: _Workspace, first: int, end: int, contrast: Floats, solved: Floats, pairs: _Pairs
) -> int:
    """Returns their count."""
    count = 0
    for i in range(first, end):
        _measure(kernel, work, i, i, end)
        for j in range(i + 1, end):
            at, other = np.uint64(count), np.uint64(j)
            pairs.i[at], pairs.j[at] = i, j
            pairs.lag[at], pairs.squared_km[at] = work.lag[other], work.squared_km[other]
            pairs.cosine[at] = work.cosine[other]
            count += 1
    for pair in range(count):
        one, two = pairs.i[pair], pairs.j[pair]
        pairs.in_variance[pair] = 2 * contrast[one] * contrast[two]
        pairs.in_error[pair] = -(solved[one] * contrast[two] + solved[two] * contrast[one])
        pairs.by_log_range[pair] = 0.0
        east = work.xyz[0, one] - work.xyz[0, two]
        north = work.xyz[1, one] - work.xyz[1, two]
        by_squared_km = 0.5 / max(pairs.squared_km[pair], SAME_PLACE_KM**2)
        pairs.by_metric[EAST_EAST, pair] = by_squared_km * east**2
        pairs.by_metric[EAST_NORTH, pair] = by_squared_km * 2 * east * north
        pairs.by_metric[NORTH_NORTH, pair] = by_squared_km * north**2
        for source in range(len(pairs.of_source)):
            pairs.of_source[source, pair] = (work.source[one] == source) + (work.source[two] == source)
    return count


@_inlined
def _effects(pairs: _Pairs, count: int, change: Floats, factor: np.ndarray) -> tuple[float, float]:
    """On the variance and on the error, of each pair's covariance changing by the product of these two."""
    on_variance = 0.0
    on_error = 0.0
    for pair in range(count):
        on_variance += change[pair] * factor[pair] * pairs.in_variance[pair]
        on_error += change[pair] * factor[pair] * pairs.in_error[pair]
    return on_variance, on_error


@_inlined
def _pair_slopes(
    kernel: Compiled,
    table_slopes: Floats,
    component: int,
    work: _Workspace,
    pairs: _Pairs,
    count: int,
    term: int,
    of_variance: Slopes,
    of_error: Slopes,
) -> None:
    """In one component's parameters. A pair's covariance is its lagged sill times its correlation in space."""
    loading = work.loading[component]
    persistence = kernel.persistence[component]
    lagged_sill, change, squared_km = pairs.lagged_sill, pairs.change, pairs.squared_km[:count]
    for pair in range(count):
        lagged_sill[pair] = loading[pairs.i[pair]] * loading[pairs.j[pair]]
    for pair in range(count if kernel.directed[component] else 0):
        lagged_sill[pair] *= pairs.cosine[pair]
    _in_space(kernel, component, squared_km, pairs.piece, change)
    for pair in range(count):
        lagged_sill[pair] *= _in_time(persistence, pairs.lag[pair])
        change[pair] *= lagged_sill[pair]
    slopes = _effects(pairs, count, change, pairs.lag)
    of_variance.persistence[term, component], of_error.persistence[term, component] = slopes
    for source in range(len(pairs.of_source)):
        slopes = _effects(pairs, count, change, pairs.of_source[source])
        of_variance.loadings[term, component, source] += slopes[0]
        of_error.loadings[term, component, source] += slopes[1]

    table = kernel.table[component]
    if table in (IS_CONSTANT, IS_WHITE):
        return
    by_log_range, by_log_smoothness = table_slopes[0, table], table_slopes[1, table]
    _read(by_log_smoothness, kernel.per_squared_km[component], squared_km, pairs.piece, change)
    slopes = _effects(pairs, count, lagged_sill, change)
    of_variance.log_smoothness[term, component], of_error.log_smoothness[term, component] = slopes
    _read(by_log_range, kernel.per_squared_km[component], squared_km, pairs.piece, change)
    slopes = _effects(pairs, count, lagged_sill, change)
    of_variance.log_range[term, component], of_error.log_range[term, component] = slopes
    for pair in range(count):
        pairs.by_log_range[pair] += lagged_sill[pair] * change[pair]
