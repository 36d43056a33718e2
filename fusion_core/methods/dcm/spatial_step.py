"""A damped Newton step in the spatial parameters, in coordinates where any step is valid."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import LinAlgError

from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import Parameters, SpatialEntries, positive_part
from fusion_core.support.arrays import Floats, Mask

_LONGEST_STEP = 1.0
_DIFFERENCE = 1e-6
_DAMPINGS = (0, 0.3, 3, 30, 300)


def spatial_step(current: Evaluation, days: Sequence[Day], free: Mask) -> Evaluation:
    """step = (H + λ diag H)⁻¹ gradient, with the least damping λ for which the likelihood does not fall."""
    if not free.any():
        return current
    parameters = current.parameters
    position = _unconstrained(parameters)
    score = current.spatial_score()
    jacobian = _jacobian(position, free, parameters.variables)
    gradient = jacobian @ score.gradient
    curvature = jacobian @ score.information @ jacobian.T
    curvature += _factor_curvature(score.gradient, parameters.variables)[np.ix_(free, free)]
    # Damping each parameter by its own slope bounds its step, so one that runs to a limit holds back no other.
    curvature += np.diag(np.abs(gradient) / _LONGEST_STEP + 1e-6)
    for damping in _DAMPINGS:
        damped = curvature + damping * np.diag(curvature.diagonal())
        moved = position.copy()
        moved[free] += np.linalg.solve(damped, gradient)
        proposed = parameters.with_spatial(_natural(moved, parameters.variables))
        try:
            trial = Evaluation.of(proposed, days)
        except LinAlgError:
            continue
        if trial.log_likelihood >= current.log_likelihood:
            return trial
    return current


def _unconstrained(parameters: Parameters) -> Floats:
    """The logarithms of the variances and ranges, and the Cholesky factor L of each V."""
    jitter = 1e-12 * np.eye(parameters.variables)
    return SpatialEntries(
        white=np.log(np.maximum(parameters.white, 1e-300)),
        matrices=np.linalg.cholesky(parameters.coregionalization + jitter),
        ranges=np.log(parameters.ranges_km),
    ).flat()


def _natural(position: Floats, variables: int) -> Floats:
    """The inverse of `_unconstrained`."""
    entries = SpatialEntries.from_flat(position, variables)
    factors = entries.matrices
    return SpatialEntries(np.exp(entries.white), factors @ factors.mT, np.exp(entries.ranges)).flat()


def _jacobian(position: Floats, free: Mask, variables: int) -> Floats:
    """Of the natural parameters (columns) in the free coordinates (rows), by central differences."""
    rows = []
    for shift in _DIFFERENCE * np.eye(len(position))[free]:
        change = _natural(position + shift, variables) - _natural(position - shift, variables)
        rows.append(change / (2 * _DIFFERENCE))
    return np.array(rows)


def _factor_curvature(gradient: Floats, variables: int) -> Floats:
    """The curvature that V = L Lᵀ itself adds. It is all that there is where a V becomes singular.

    With M the symmetric gradient in V, it is -2 M[i, k] between L[i, j] and L[k, j]. Only its positive part is kept.
    """
    slopes = SpatialEntries.from_flat(gradient, variables)
    places = SpatialEntries.from_flat(np.arange(len(gradient)), variables)
    row, column = np.tril_indices(variables)
    same_column = column[:, None] == column
    curvature = np.zeros((len(gradient), len(gradient)))
    for lower, place in zip(slopes.matrices, places.matrices, strict=True):
        positive = positive_part(-(lower + lower.T))
        entries = place[row, column]
        curvature[np.ix_(entries, entries)] = positive[np.ix_(row, row)] * same_column
    return curvature
