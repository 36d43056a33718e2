"""How far the error that a fixed-rank model does not explain is shared between places."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from fusion_core.prepare import Inputs, Places, Readings
from fusion_core.spatial.kriging.error_covariance import rescaled
from fusion_core.support.arrays import Floats

_MOST_STATIONS_A_STEP = 400
_MOST_STEPS = 48
_RANGE_RATIO = 4


@dataclass(frozen=True, eq=False)
class Unexplained:
    """An error with the covariance C(h) = Σ variance · exp(-h / range). The last range is infinite."""

    ranges_km: Floats
    variances: Floats
    added: float
    """To the model's variance at every place. Less than the sum of `variances` if the model overstates its own."""

    @classmethod
    def fit(
        cls,
        inputs: Inputs,
        errors: Floats,
        variance: float,
        explained: Callable[[int, Places], Floats],
        spacing_km: float,
    ) -> "Unexplained":
        """From the products of the errors at pairs of stations in one step, less what the model has `explained`.

        `errors` has one for each reference reading, or NaN. The total is at least `variance`. What the pairs
        leave of that goes to the shortest range, since they cannot tell it from noise: the basis's finest spacing,
        or less where stations are close enough to show it.
        """
        if not np.isfinite(errors).any():
            return cls(np.array([np.inf]), np.zeros(1), variance)
        known = np.isfinite(errors)
        sites = inputs.reference.site_numbers()[known]
        _, first, site = np.unique(sites, return_index=True, return_inverse=True)
        xyz = inputs.xyz(inputs.reference.places)[known][first]
        to_neighbour, _ = KDTree(xyz).query(xyz, k=[2])
        shortest = float(np.clip(np.median(to_neighbour) / 2, spacing_km / _RANGE_RATIO**2, spacing_km))
        ranges = np.append(np.unique([shortest, spacing_km, _RANGE_RATIO * spacing_km]), np.inf)
        distance, product = _pairs(inputs, errors, explained)
        variances = _variances(distance, product, ranges, variance)
        # What persists at a site does not average out over steps, so the sites' number limits what is known of
        # the region's level: its variance is at least that of their means over that number.
        site_means = np.bincount(site, errors[known]) / np.bincount(site)
        level_variance = site_means.var() / max(1, len(site_means) - 1)
        regional = np.isinf(ranges)
        variances[regional] = np.maximum(variances[regional], level_variance)
        return cls(ranges, variances, variance)

    def added_to(self, explained: Floats, xyz: Floats) -> Floats:
        """The whole covariance of the errors at some places, given the model's own."""
        distance = cdist(xyz, xyz)
        shared = np.exp(-distance[..., None] / self.ranges_km) @ self.variances
        return rescaled(explained + shared, explained.diagonal() + self.added)


def _variances(distance: Floats, product: Floats, ranges: Floats, least: float) -> Floats:
    """At each range, by non-negative least squares; the shortest makes up their sum to `least`."""
    variances = np.zeros(len(ranges))
    if len(distance):
        correlations = np.exp(-distance[:, None] / ranges)
        variances, _ = nnls(correlations, product)
    variances[ranges.argmin()] += max(0.0, least - variances.sum())
    return variances


def _pairs(
    inputs: Inputs, errors: Floats, explained: Callable[[int, Places], Floats]
) -> tuple[Floats, Floats]:
    """For pairs of readings in one step: the distance, and the product of the errors less its explained part."""
    readings = inputs.reference
    known = {step: rows[np.isfinite(errors[rows])] for step, rows in readings.by_step().items()}
    steps = [step for step, rows in known.items() if len(rows) > 1]
    stride = 1 + len(steps) // (_MOST_STEPS + 1)
    random = np.random.default_rng(0)
    distances = [np.empty(0)]
    products = [np.empty(0)]
    for step in steps[::stride]:
        rows = random.permutation(known[step])[:_MOST_STATIONS_A_STEP]
        places = readings.places.take(rows)
        excess = np.outer(errors[rows], errors[rows]) - explained(step, places)
        distances.append(pdist(inputs.xyz(places)))
        products.append(excess[np.triu_indices(len(rows), 1)])
    return np.concatenate(distances), np.concatenate(products)


def reading_error_variance(inputs: Inputs, readings: Readings) -> Floats:
    """Each reading's stated error variance in transformed units, or zero where none is stated."""
    return inputs.transform.forward_variance(readings.value, np.nan_to_num(readings.error))
