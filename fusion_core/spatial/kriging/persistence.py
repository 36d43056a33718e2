"""How uncertain pooled coefficients are, when a site's residual persists from step to step.

Pooling takes the steps as independent, so a site's twelve months count as twelve sites. The coefficients stay
unbiased, but their covariance V = (X'Q⁻¹X)⁻¹ is far too small. Two estimates allow for that, and each sees what
the other cannot. A jackknife over sites sees anything that is a site's own, such as its own slope. A model of
the persistent field sees what neighbouring sites share.
"""

import numpy as np

from fusion_core.spatial.kriging.exact import ExactKriging
from fusion_core.spatial.kriging.universal import Kriging
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, sum_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import serial_blas

_MOST_SITES_FOR_FIELD = 3000


def sites_recur(site: Integers, step: Integers) -> bool:
    """Whether any site is read in more than one step."""
    some_step = np.zeros(site.max() + 1, int)
    some_step[site] = step
    return bool((some_step[site] != step).any())


@serial_blas()
def coefficient_covariance(engine: Kriging, variogram: Variogram, sample: Sample, site: Integers) -> Floats:
    """In every direction, the largest of V and the two estimates. Sites are numbered from zero."""
    covariance = engine.coefficient_covariance
    count = int(site.max()) + 1
    if count < 2 or not sites_recur(site, sample.step):
        return covariance
    if not isinstance(engine, ExactKriging):
        without_each_site = engine.coefficients_without(site, count)
        return at_least(covariance, jackknife(without_each_site))
    deletion = engine.delete(site, count)
    if count <= _MOST_SITES_FOR_FIELD:
        variance = deletion.variance + sample.error_variance + variogram.error_variance
        sd = np.sqrt(np.where(variance > 0, variance, np.nan))
        standardized_errors = (sample.value - deletion.mean) / sd
        share = persistent_share(standardized_errors, site)
        between_steps = _between_steps(engine, variogram, sample, site)
        covariance = at_least(covariance, covariance + share * between_steps)
    return at_least(covariance, jackknife(deletion.coefficients))


def jackknife(without: Floats) -> Floats:
    """(G - 1) / G Σ (β_g - β̄)(β_g - β̄)', from the coefficients without each of G groups, a row each.

    A row of NaN, from a group that the coefficients cannot do without, is passed over.

    >>> jackknife(np.array([[2.5], [2.0], [1.5]])).round(3)  # The mean of 1, 2 and 3.
    array([[0.333]])
    """
    known = without[np.isfinite(without).all(axis=1)]
    if len(known) < 2:
        return np.zeros((without.shape[1],) * 2)
    deviations = known - known.mean(axis=0)
    return (len(known) - 1) / len(known) * deviations.T @ deviations


def at_least(covariance: Floats, other: Floats) -> Floats:
    """The covariance, raised to the other along each of their common axes where that is larger.

    >>> at_least(np.diag([1.0, 4.0]), np.diag([9.0, 1.0])).diagonal().round(3)
    array([9., 4.])
    """
    sd = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sd, sd)
    variances, axes = np.linalg.eigh(correlation)
    root = sd[:, None] * axes * np.sqrt(np.maximum(variances, 1e-14))
    whitener = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(whitener @ other @ whitener.T)
    # Whitened, the covariance is 1 in every direction, and the other is `ratios`.
    shortfall = np.maximum(ratios - 1, 0)
    excess_root = root @ directions * np.sqrt(shortfall)
    return covariance + excess_root @ excess_root.T


def persistent_share(errors: Floats, site: Integers) -> float:
    """The correlation between two standardized held-out errors of one site, kept between 0 and 1.

    >>> persistent_share(np.array([1.0, 1, -2, -2]), np.array([0, 0, 1, 1]))
    1.0
    """
    known = np.isfinite(errors)
    errors = errors[known]
    site = site[known]
    counts = np.bincount(site)
    pairs = counts @ (counts - 1)
    if not pairs or not errors.any():
        return 0.0
    totals = np.bincount(site, errors)
    mean_product = (totals @ totals - errors @ errors) / pairs
    correlation = mean_product / np.mean(errors**2)
    return float(np.clip(correlation, 0, 1))


def _between_steps(engine: ExactKriging, variogram: Variogram, sample: Sample, site: Integers) -> Floats:
    """What a wholly persistent residual would add to V: the sum of A_t' C A_s over steps t ≠ s.

    A_t is the weight of step t's readings in the coefficients, and C the covariance of the residuals without
    the step's level. Over all t and s the sum is a' C a, with a the weight of each site. The terms with t = s
    sum to V less the levels' part.
    """
    count = int(site.max()) + 1
    weights = engine.coefficient_weights()
    by_site = sum_by_label(site, weights, count)
    by_step = sum_by_label(sample.step, weights, int(sample.step.max()) + 1)
    _, first_rows = np.unique(site, return_index=True)
    xyz = sample.xyz[first_rows]
    mean_error_variance = np.bincount(site, sample.error_variance) / np.bincount(site)
    noise = mean_error_variance + variogram.error_variance
    among_sites = variogram.kernel.covariance(xyz, xyz) - variogram.step_variance + np.diag(noise)
    within_steps = engine.coefficient_covariance - variogram.step_variance * by_step.T @ by_step
    return by_site.T @ among_sites @ by_site - within_steps
