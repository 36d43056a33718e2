"""A kernel as arrays, with its correlations in tables, which are far quicker to read than to compute.

A table is of cubic pieces in x = (distance / range)², and is good to about 1e-10. Each doubling of x has 64 pieces, so
the leading bits of a float say which piece holds it, and no root or logarithm is taken.
"""

from functools import lru_cache
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from fusion_core.spatial.correlation import CORRELATIONS
from fusion_core.spatial.kernel import CONSTANT, WHITE, Component, Kernel
from fusion_core.support.arrays import Floats, Integers, Mask

LEAST_NOISE = 1e-8
"""As a share of a value's variance. It outweighs the tables' error, and lets two readings share a place."""
EAST_EAST, EAST_NORTH, NORTH_NORTH = range(3)
"""The entries of the metric, along the last axis of `Slopes.metric`."""
IS_CONSTANT, IS_WHITE = -1, -2
"""In place of a table's number."""

BITS_WITHIN_PIECE = 46
FIRST_PIECE, LAST_PIECE = (np.array([2.0**-64, 2.0**20]).view(np.int64) >> BITS_WITHIN_PIECE).tolist()
"""The first also serves every x below it, with a correlation of one. The last serves all above, with zero."""
_NUDGE = 1e-3


class Compiled(NamedTuple):
    """A row a component."""

    loadings: Floats
    covariate: Integers
    directed: Mask
    per_squared_km: Floats
    """What turns a squared distance under `metric` into x."""
    table: Integers
    """Its row of `correlations`."""
    correlations: Floats
    """A row a table: four coefficients for each piece, from the constant up."""
    persistence: Floats
    noise: Floats
    metric: Floats
    """The entries that `Slopes` has, and then that for the height."""
    least_noise: float = LEAST_NOISE


class Slopes(NamedTuple):
    """Something for each of a kernel's parameters, along the trailing axes."""

    loadings: Floats
    log_range: Floats
    log_smoothness: Floats
    persistence: Floats
    noise: Floats
    metric: Floats

    def flat(self, leading: tuple[int, ...] = ()) -> Floats:
        """One entry a parameter, after the `leading` axes."""
        return np.concatenate([np.reshape(each, (*leading, -1)) for each in self], axis=-1)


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
    solved: Floats
    """By set, along with the weights: K⁻¹y."""


@lru_cache(maxsize=8)
def compiled(kernel: Kernel) -> Compiled:
    """In the form that the compiled loops read."""
    own = parameters(kernel)
    spatial = _spatial(kernel)
    without_table = {CONSTANT: IS_CONSTANT, WHITE: IS_WHITE}
    return Compiled(
        loadings=own.loadings,
        covariate=np.array([each.covariate for each in kernel.components]),
        directed=np.array([each.directed for each in kernel.components]),
        per_squared_km=np.exp(-2 * own.log_range),
        table=np.array([without_table.get(each.shape) or spatial.index(each) for each in kernel.components]),
        correlations=_stacked([_pieces(each.shape, each.smoothness) for each in spatial]),
        persistence=own.persistence,
        noise=own.noise,
        metric=np.append(own.metric, _metric(kernel)[2, 2]),
    )


def table_slopes(kernel: Kernel) -> Floats:
    """Of `Compiled.correlations`: in the log range, and then in the log smoothness."""
    by_log_range: list[Floats] = []
    by_log_smoothness: list[Floats] = []
    for each in _spatial(kernel):
        pieces = _pieces(each.shape, each.smoothness)
        by_log_range.append(-2 * np.arange(4) * pieces)
        by_log_smoothness.append((_pieces(each.shape, each.smoothness * exp(_NUDGE)) - pieces) / _NUDGE)
    return np.array([_stacked(by_log_range), _stacked(by_log_smoothness)])


def parameters(kernel: Kernel) -> Slopes:
    """Laid out like the likelihood's slopes.

    Ranges are the geometric means of the two axes', and the metric keeps areas. It is then the exponential of a
    matrix with no trace, and is smooth even where there is no major axis.
    """
    metric = _metric(kernel)
    components = kernel.components
    return Slopes(
        loadings=np.array([each.loadings for each in components], float),
        log_range=np.array([log(each.range_km * sqrt(kernel.anisotropy_ratio)) for each in components]),
        log_smoothness=np.array([log(each.smoothness) for each in components]),
        persistence=np.array([each.persistence for each in components], float),
        noise=np.array(kernel.noise, float),
        metric=np.array([metric[0, 0], metric[0, 1], metric[1, 1]]),
    )


def _metric(kernel: Kernel) -> Floats:
    stretch = kernel.stretch(np.eye(3))
    return kernel.anisotropy_ratio * stretch @ stretch.T


def _spatial(kernel: Kernel) -> list[Component]:
    return [each for each in kernel.components if each.is_spatial]


def _stacked(tables: list[Floats]) -> Floats:
    return np.array(tables).reshape(len(tables), 4 * (LAST_PIECE - FIRST_PIECE + 1))


@lru_cache(maxsize=32)
def _pieces(shape: str, smoothness: float) -> Floats:
    """Each piece is the cubic through its two ends and two points between them."""
    lag, from_values = _knots()
    correlation = CORRELATIONS[shape](lag.copy(), smoothness)
    # Without its constant part, a piece loses nothing to rounding where it is flat.
    pieces = np.einsum("pij,pj->pi", from_values, correlation - correlation[:, :1])
    pieces[:, 0] += correlation[:, 0]
    pieces[0] = (1, 0, 0, 0)
    pieces[-1] = 0
    return pieces


@lru_cache(maxsize=1)
def _knots() -> tuple[Floats, Floats]:
    """The four lags of each piece, and the matrix that turns their correlations into its coefficients."""
    edges = (np.arange(FIRST_PIECE, LAST_PIECE + 2) << BITS_WITHIN_PIECE).view(float)
    start = edges[:-1, None]
    x = start + np.diff(edges)[:, None] * [0, 0.25, 0.75, 1]
    powers = np.arange(4)
    return np.sqrt(x), np.linalg.inv((x / start)[..., None] ** powers) / (start**powers)[..., None]
