"""How kriging's errors at different places go together."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats, Integers

_MOST_NEIGHBOURS = 64


def kriging_covariance(
    variogram: Variogram, readings: Sample, coefficient_covariance: Floats, xyz: Floats, drift: Floats
) -> Floats:
    """Of the errors at the targets s, given one step's readings z, of which there may be none.

    This is eq. 10 of Chatterjee et al. (2010), with the weights and multipliers of eq. 8 put in:

        V = Q_ss - Q_zs' Q_zz⁻¹ Q_zs + U V_β U',  where U = X_s - Q_zs' Q_zz⁻¹ X_z.
    """
    covariance = variogram.kernel.covariance(xyz, xyz)
    unexplained_drift = drift
    if len(readings):
        among_readings = variogram.kernel.covariance(readings.xyz, readings.xyz)
        among_readings[np.diag_indices(len(readings))] += readings.error_variance + variogram.error_variance
        whitener, _ = inverse_factor(among_readings)
        whitened_cross = whitener @ variogram.kernel.covariance(readings.xyz, xyz)
        whitened_drift = whitener @ readings.drift
        covariance -= whitened_cross.T @ whitened_cross
        unexplained_drift = drift - whitened_cross.T @ whitened_drift
    return covariance + unexplained_drift @ coefficient_covariance @ unexplained_drift.T


def nearest_rows(points: Floats, targets: Floats, most: int) -> Integers:
    """At most so many points: every target's nearest, then every target's second nearest, and so on."""
    if len(points) <= most:
        return np.arange(len(points))
    count = min(len(points), max(_MOST_NEIGHBOURS, most // len(targets)))
    _, neighbours = KDTree(points, balanced_tree=False).query(targets, count)
    by_rank = neighbours.T.ravel()
    _, first_mentions = np.unique(by_rank, return_index=True)
    return by_rank[np.sort(first_mentions)[:most]]


def rescaled(covariance: Floats, variance: Floats) -> Floats:
    """The same correlation with these variances. A place that had none is independent of the rest."""
    old_variance = covariance.diagonal()
    varies = old_variance > 1e-12 * old_variance.max(initial=0)
    factor = np.sqrt(varies * variance / np.where(varies, old_variance, 1))
    result = covariance * factor[:, None] * factor
    np.fill_diagonal(result, variance)
    return result
