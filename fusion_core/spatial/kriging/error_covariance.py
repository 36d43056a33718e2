"""How kriging's errors at different places go together."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Points
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats, Integers

_MOST_NEIGHBOURS = 64


def error_covariance(kernel: Kernel, targets: Points, given: Points) -> tuple[Floats, Floats]:
    """Dense simple kriging: the covariance of the targets' errors, and each target's weights on the points.

    With g for given and t for targets, the weights are W = K_tg K_gg⁻¹, and the covariance is K_tt - W K_gt.
    """
    covariance = kernel.between(targets, targets)
    if not given.size:
        return covariance, np.empty((targets.size, 0))
    whitener, _ = inverse_factor(kernel.between(given, given) + np.diag(kernel.noise_variance(given)))
    whitened_cross = whitener @ kernel.between(given, targets)
    return covariance - whitened_cross.T @ whitened_cross, whitened_cross.T @ whitener


def kriging_covariance(
    variogram: Variogram, readings: Sample, coefficient_covariance: Floats, xyz: Floats, drift: Floats
) -> Floats:
    """Of the errors at the targets s, given one step's readings z, of which there may be none.

    This is eq. 10 of Chatterjee et al. (2010), with the weights and multipliers of eq. 8 put in:

        V = Q_ss - Q_zs' Q_zz⁻¹ Q_zs + U V_β U',  where U = X_s - Q_zs' Q_zz⁻¹ X_z.
    """
    given = Points.of(readings.xyz, error_variance=readings.error_variance)
    covariance, weights = error_covariance(variogram.kernel, Points.of(xyz), given)
    unexplained_drift = drift - weights @ readings.drift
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
