"""The compiled loop that joins the kriging weights to the linear part."""

from typing import NamedTuple

import numpy as np
from numba import njit

from fusion_core.spatial.points import NONE
from fusion_core.support.arrays import Floats, Integers

_TARGETS_AT_ONCE = 72
"""An odd number of the cache's lines, so that rows do not compete for the same places in it."""
_SPARE = 3


class Weights(NamedTuple):
    """Each set's members, and by position in the set, each target's weight on them."""

    members: Integers
    of_targets: Floats


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def estimates(
    edges: Integers,
    place: Integers,
    own_terms: Floats,
    on_sites: Weights,
    on_readings: Weights,
    value: Floats,
    terms: Floats,
    site: Integers,
    column_of_site: Integers,
    mean: Floats,
    covariance: Floats,
) -> tuple[Floats, Floats]:
    """w'y + u'b and u'Cu, where u = d - D'w, for the targets from edges[0] up to edges[-1].

    A target's d is its place's terms and its weights on the sites. A reading's row of D is its terms, and a one
    for its site. u is zero but for the sites near a set, so only those are given rows in `contrast`.
    """
    count = terms.shape[1]
    members = on_readings.members.shape[1]
    estimate = np.zeros(edges[-1] - edges[0])
    variance = np.zeros(len(estimate))
    room = count + on_sites.members.shape[1] + members + _SPARE
    contrast = np.zeros((room, _TARGETS_AT_ONCE))
    weights = np.zeros((members + _SPARE, _TARGETS_AT_ONCE))
    total = np.zeros(_TARGETS_AT_ONCE)
    of_readings = np.zeros((count + 1, members + _SPARE))
    lower = np.zeros((room, room))
    own_mean = np.zeros(room)
    column = np.arange(room)
    row_of_column = np.zeros(len(mean), np.int64)
    for group in range(len(edges) - 1):
        readings = on_readings.members[group]
        size = _list_columns(on_sites.members[group], column_of_site, column, row_of_column, count)
        for position, reading in enumerate(readings):
            for term in range(count):
                of_readings[term, position] = terms[reading, term]
            of_readings[count, position] = value[reading]
            if reading != NONE and site[reading] != NONE:
                size = _list_columns(site[reading : reading + 1], column_of_site, column, row_of_column, size)
        _gather_posterior(mean, covariance, column[:size], own_mean, lower)

        for start in range(edges[group], edges[group + 1], _TARGETS_AT_ONCE):
            stop = min(start + _TARGETS_AT_ONCE, edges[group + 1])
            part = total[: stop - start]
            for position in range(members):
                _set(weights[position], on_readings.of_targets[position, start:stop])
            for term in range(count):
                _combine_rows(weights, of_readings[term], members, part)
                for t, own in enumerate(place[start:stop]):
                    contrast[term, t] = own_terms[np.uint64(own), term] - part[t]
            contrast[count:size] = 0.0
            for position, near in enumerate(on_sites.members[group]):
                row = row_of_column[column_of_site[near]]
                _set(contrast[row], on_sites.of_targets[position, start:stop])
            for position, reading in enumerate(readings):
                if reading != NONE and site[reading] != NONE:
                    row = row_of_column[column_of_site[site[reading]]]
                    _add(contrast[row], -1.0, weights[position, : len(part)])

            own_estimate = estimate[start - edges[0] :]
            _combine_rows(weights, of_readings[count], members, part)
            _add(own_estimate, 1.0, part)
            _combine_rows(contrast, own_mean, size, part)
            _add(own_estimate, 1.0, part)
            _add_quadratic_forms(variance[start - edges[0] :], contrast, lower, size, part)
        for i in range(count, size):
            row_of_column[column[i]] = 0
    return estimate, variance


_inlined = njit(nogil=True, fastmath=True, error_model="numpy", _nrt=False, forceinline=True)  # type: ignore[call-overload]


@_inlined
def _list_columns(
    sites: Integers, column_of_site: Integers, column: Integers, row_of_column: Integers, size: int
) -> int:
    """Give a row to each of these sites that has none. Returns the count of rows."""
    for each in sites:
        if not row_of_column[column_of_site[each]]:
            row_of_column[column_of_site[each]] = size
            column[size] = column_of_site[each]
            size += 1
    return size


@_inlined
def _gather_posterior(
    mean: Floats, covariance: Floats, columns: Integers, own_mean: Floats, lower: Floats
) -> None:
    """b and C in some columns. C is symmetric, so the entries left of its diagonal count twice, and the rest not."""
    for i in range(len(columns)):
        own_covariance = covariance[columns[i]]
        for j in range(i):
            lower[i, j] = 2 * own_covariance[np.uint64(columns[j])]
        lower[i, i] = own_covariance[columns[i]]
    for i in range(len(own_mean)):
        own_mean[i] = mean[columns[i]] if i < len(columns) else 0.0


@_inlined
def _add_quadratic_forms(total: Floats, contrast: Floats, lower: Floats, size: int, part: Floats) -> None:
    """u'Cu, for each column u of the contrasts. `part` is room to work in."""
    for i in range(size):
        _combine_rows(contrast, lower[i], i + 1, part)
        for t in range(len(part)):
            total[t] += contrast[i, t] * part[t]


@_inlined
def _set(out: Floats, values: Floats) -> None:
    for t in range(len(values)):
        out[t] = values[t]


@_inlined
def _add(total: Floats, factor: float, values: Floats) -> None:
    for t in range(len(values)):
        total[t] += factor * values[t]


@_inlined
def _combine_rows(rows: Floats, factors: Floats, count: int, out: Floats) -> None:
    """Σ factors[j] · rows[j]. They go four at a time, so `_SPARE` factors after the last must be zero."""
    for t in range(len(out)):
        out[t] = 0.0
    for j in range(0, count, 4):
        a, b, c, d = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
        for t in range(len(out)):
            out[t] += a * rows[j, t] + b * rows[j + 1, t] + c * rows[j + 2, t] + d * rows[j + 3, t]
