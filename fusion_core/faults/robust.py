"""Statistics that a few wild values cannot move, for many groups at once."""

import numpy as np

from fusion_core.support.arrays import Floats, Integers

# Of the absolute value of a standard normal variable, 80% lies below 1.2816.
_SPREAD_SHARE = 0.8
_SPREAD_IN_SD = 1.2816


def group_quantile(values: Floats, group: Integers, groups: int, share: float = 0.5) -> Floats:
    """Each group's quantile, interpolated as NumPy's is. NaN is ignored, and is the result of no values.

    >>> group_quantile(np.array([1.0, 9, 2, 5, np.nan]), np.array([0, 0, 0, 1, 1]), 3).round(6).tolist()
    [2.0, 5.0, nan]
    """
    known = np.isfinite(values)
    values = values[known]
    group = group[known]
    quantile = np.full(groups, np.nan)
    if not len(values):
        return quantile
    # With each group moved to an interval of its own, one plain sort orders them all.
    width = 4 * np.abs(values).max() or 1.0
    ordered = np.sort(values + width * group)
    count = np.bincount(group, minlength=groups)
    filled = np.flatnonzero(count)
    first = (np.cumsum(count) - count)[filled]
    position = share * (count[filled] - 1)
    below = ordered[first + np.floor(position).astype(int)]
    above = ordered[first + np.ceil(position).astype(int)]
    quantile[filled] = below + (above - below) * (position % 1) - width * filled
    return quantile


def group_spread(deviations: Floats, group: Integers, groups: int) -> Floats:
    """Each group's standard deviation about zero, unmoved by its largest fifth."""
    return group_quantile(np.abs(deviations), group, groups, _SPREAD_SHARE) / _SPREAD_IN_SD


def spread(deviations: Floats) -> float:
    """The standard deviation about zero, unmoved by the largest fifth."""
    return float(group_spread(deviations, np.zeros(len(deviations), int), 1)[0])


def shrunk(sd: Floats, count: Integers, prior_sd: Floats | float, prior_count: float) -> Floats:
    """sqrt((n sd² + m prior²) / (n + m)): an sd from n values, with a prior that is worth m."""
    return np.sqrt((count * np.nan_to_num(sd) ** 2 + prior_count * prior_sd**2) / (count + prior_count))


def classes(values: Floats, count: int, among: Floats | None = None) -> Integers:
    """Numbers below `count` for classes from low values to high, of about equal size `among` some."""
    edges = np.quantile(values if among is None else among, np.arange(1, count) / count)
    return np.searchsorted(edges, values)


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """The median of each row. A missing value has no weight.

    >>> weighted_median(np.array([[1.0, 2, 9, np.nan]]), np.array([[1.0, 1, 3, 0]])).tolist()
    [9.0]
    """
    order = np.argsort(values, axis=1)
    cumulative = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    middle = (cumulative < cumulative[:, -1:] / 2).sum(axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, middle]]


def group_correlation(x: Floats, y: Floats, group: Integers, groups: int) -> Floats:
    """Pearson's correlation in each group, over the rows that have both values; 0 where one is constant."""
    known = np.isfinite(x) & np.isfinite(y)
    group = group[known]
    count = np.maximum(np.bincount(group, minlength=groups), 1)
    x = x[known] - (np.bincount(group, x[known], groups) / count)[group]
    y = y[known] - (np.bincount(group, y[known], groups) / count)[group]
    norm = np.sqrt(np.bincount(group, x * x, groups) * np.bincount(group, y * y, groups))
    return np.bincount(group, x * y, groups) / np.where(norm > 0, norm, np.inf)
