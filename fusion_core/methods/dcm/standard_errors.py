"""Standard errors of all the parameters, from the observed information."""

from collections.abc import Sequence

import numpy as np

from fusion_core.methods.dcm.estimation import Estimate
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent

_RELATIVE_SHIFT = 1e-4
_LEAST_SIZE = 1e-2
"""A parameter nearer zero is shifted as if it were this large."""
_LEAST_EIGENVALUE = 1e-6


def estimated_values(evaluation: Evaluation) -> Floats:
    """The coefficients, and then `Parameters.flat`."""
    return np.concatenate([evaluation.smoothed.coefficients, evaluation.parameters.flat()])


def standard_errors(found: Estimate, days: Sequence[Day], progress: Progress = silent) -> Floats:
    """In the order of `estimated_values`. The information is taken from differences of the exact gradient.

    They are NaN for what was held, and where the likelihood is not curved, as for a variance at zero.
    The coefficients' include what the other parameters θ pass on: Var(β | θ) + (∂β/∂θ) Var(θ) (∂β/∂θ)ᵀ.
    """
    best = found.evaluation
    centre = best.parameters.flat()
    gradient = best.gradient()
    spatial_count = len(best.parameters.spatial)
    free = np.append(found.free, np.ones(len(centre) - spatial_count, bool))
    information_rows = []
    sensitivity_rows = []
    for index in np.flatnonzero(free):
        progress("Standard errors", index / len(centre))
        shift = _RELATIVE_SHIFT * max(abs(centre[index]), _LEAST_SIZE)
        moved = centre.copy()
        moved[index] += shift
        shifted = best.parameters.with_flat(moved)
        if index < spatial_count:
            trial = Evaluation.of(shifted, days)
        else:
            trial = best.with_state(shifted.transition, shifted.innovation)
        information_rows.append((gradient - trial.gradient()) / shift)
        sensitivity_rows.append((trial.smoothed.coefficients - best.smoothed.coefficients) / shift)

    information = np.array(information_rows)[:, free]
    covariance = _partial_inverse((information + information.T) / 2)
    variances = np.full(len(centre), np.nan)
    variances[free] = covariance.diagonal()
    sensitivity = np.array(sensitivity_rows)
    passed_on = sensitivity.T @ np.nan_to_num(covariance) @ sensitivity
    coefficient_variances = (best.smoothed.coefficient_covariance + passed_on).diagonal()
    return np.sqrt(np.append(coefficient_variances, variances))


def _partial_inverse(information: Floats) -> Floats:
    """The inverse, over the most parameters for which the information is positive definite; NaN for the others."""
    kept = np.flatnonzero(information.diagonal() > 0)
    covariance = np.full_like(information, np.nan)
    while len(kept):
        block = information[np.ix_(kept, kept)]
        scale = np.sqrt(np.outer(block.diagonal(), block.diagonal()))
        eigenvalues, vectors = np.linalg.eigh(block / scale)
        if eigenvalues.min() > _LEAST_EIGENVALUE:
            covariance[np.ix_(kept, kept)] = np.linalg.inv(block / scale) / scale
            break
        flattest_direction = vectors[:, eigenvalues.argmin()]
        kept = np.delete(kept, np.abs(flattest_direction).argmax())
    return covariance
