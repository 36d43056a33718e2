"""How kriging's errors at different places go together."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats, Integers

_MOST_NEIGHBOURS = 64


def kriging_covariance(
    variogram: Variogram, seen: Sample, coefficient_covariance: Floats, xyz: Floats, drift: Floats
) -> Floats:
    """Of the errors at the targets, given one step's readings, of which there may be none."""
    covariance = variogram.covariance(xyz, xyz)
    if len(seen):
        among = variogram.covariance(seen.xyz, seen.xyz)
        among.flat[:: len(seen) + 1] += seen.error_variance + variogram.error_variance
        whitener = inverse_factor(among)[0]
        towards = whitener @ variogram.covariance(seen.xyz, xyz)
        covariance -= towards.T @ towards
        drift = drift - towards.T @ (whitener @ seen.drift)
    return covariance + drift @ coefficient_covariance @ drift.T


def nearest_rows(points: Floats, targets: Floats, most: int) -> Integers:
    """At most so many points: every target's nearest, then every target's second nearest, and so on."""
    if len(points) <= most:
        return np.arange(len(points))
    count = min(len(points), max(_MOST_NEIGHBOURS, most // len(targets)))
    ranked = KDTree(points, balanced_tree=False).query(targets, count)[1].T.ravel()
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])[:most]]


def rescaled(covariance: Floats, variance: Floats) -> Floats:
    """The same correlation with these variances. A place that had none is independent of the rest."""
    own = covariance.diagonal()
    known = own > 1e-12 * own.max(initial=0)
    factor = np.sqrt(known * variance / np.where(known, own, 1))
    result = covariance * factor[:, None] * factor
    np.fill_diagonal(result, variance)
    return result
