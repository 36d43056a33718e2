"""The share of an area, or of its people, that is above a threshold, with an interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fusion_core.decisions.area_mean import LEVEL
from fusion_core.decisions.error_field import correlation, matrix_root
from fusion_core.methods import Fit
from fusion_core.support.arrays import Floats, Integers

_MOST_CELLS = 500
_DRAWS = 2000
_NODES = 8
_CERTAIN = 1e-9
"""A cell whose probability is this near to 0 or 1 adds no uncertainty."""
_DECIMALS = 8


@dataclass(frozen=True)
class Share:
    expected: float
    low: float
    high: float


def share_above(fit: Fit, step: int, probability: Floats, weights: Floats) -> Share:
    """S = Σᵢ wᵢ Iᵢ, where Iᵢ is 1 if cell i is truly above, and the weights of the mapped cells sum to one.

    Its mean is Σᵢ wᵢ pᵢ. The interval is from draws of the cells' errors, with the method's own correlation.
    In a large area, cell i is drawn with a chance πᵢ that follows its part in the uncertainty, and stands for
    1 / πᵢ cells. That overstates what cells do alone, so the draws are scaled to the variance

        Σ over all i of wᵢ² pᵢ (1 - pᵢ)  +  Σ over drawn i ≠ j of (wᵢ / πᵢ)(wⱼ / πⱼ) cov(Iᵢ, Iⱼ).
    """
    cells = np.flatnonzero((weights > 0) & np.isfinite(probability))
    if not len(cells):
        return Share(np.nan, np.nan, np.nan)
    weight = weights[cells] / weights[cells].sum()
    chance = probability[cells]
    expected = min(1.0, float(weight @ chance))
    weighted_sd = weight * np.sqrt(chance * (1 - chance))
    doubtful = np.flatnonzero(chance * (1 - chance) > _CERTAIN)
    if not len(doubtful):
        return Share(expected, round(expected, _DECIMALS), round(expected, _DECIMALS))

    random = np.random.default_rng(0)
    drawn, inclusion = _sample(weighted_sd[doubtful], random)
    rows = doubtful[drawn]
    raised_weight = weight[rows] / inclusion
    margin = ndtri(chance[rows])
    among = correlation(fit, step, cells[rows])
    errors = random.standard_normal((_DRAWS, len(rows))) @ matrix_root(among).T
    departures = ((errors < margin) - chance[rows]) @ raised_weight

    if len(rows) < len(doubtful) and departures.std() > 0:
        between_cells = _between_cells(raised_weight, margin, among)
        departures *= np.sqrt(weighted_sd @ weighted_sd + max(0.0, between_cells)) / departures.std()
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    low, high = np.quantile(expected + departures, tails, method="inverted_cdf").clip(0, 1).round(_DECIMALS)
    return Share(expected, float(low), float(high))


def _sample(sizes: Floats, random: np.random.Generator) -> tuple[Integers, Floats]:
    """Rows drawn in proportion to size without replacement, and the chance that each had (Madow 1949).

    They are shuffled first, since a lattice would miss the close pairs.
    """
    if len(sizes) <= _MOST_CELLS:
        return np.arange(len(sizes)), np.ones(len(sizes))
    inclusion = sizes * _MOST_CELLS / sizes.sum()
    while inclusion.max() > 1:
        sure = inclusion >= 1
        inclusion[sure] = 1
        inclusion[~sure] = sizes[~sure] * (_MOST_CELLS - sure.sum()) / sizes[~sure].sum()
    order = random.permutation(len(sizes))
    marks = random.uniform() + np.arange(_MOST_CELLS)
    hit = np.searchsorted(np.cumsum(inclusion[order]), marks)
    rows = np.unique(order[np.minimum(hit, len(sizes) - 1)])
    return rows, inclusion[rows]


def _between_cells(weights: Floats, margin: Floats, among: Floats) -> float:
    """Σ over i ≠ j of wᵢ wⱼ cov(Iᵢ, Iⱼ), for Iᵢ = [errorᵢ < marginᵢ], by Gauss-Legendre quadrature.

    With margins a and b, and the correlation ρ (Drezner and Wesolowsky 1990),

        cov = 1/2π ∫ exp(-(a² + b² - 2ab sin θ) / (2 cos² θ)) dθ, from 0 to arcsin ρ.
    """
    first, second = np.triu_indices(len(weights), 1)
    squares = margin[first] ** 2 + margin[second] ** 2
    product = margin[first] * margin[second]
    end = np.arcsin(among[first, second])
    integral = np.zeros(len(end))
    for node, node_weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        sine = np.sin(end * (node + 1) / 2)
        integral += node_weight * end / 2 * np.exp(-(squares - 2 * product * sine) / (2 * (1 - sine**2)))
    covariance = integral / (2 * np.pi)
    return 2 * float((weights[first] * weights[second]) @ covariance)
