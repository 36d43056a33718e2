"""Any variable at any place, in standardized units."""

from functools import partial

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day, Design, day_covariance, day_precision
from fusion_core.methods.dcm.parameters import REFERENCE, Parameters
from fusion_core.methods.dcm.smoother import Smoothed
from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.fixed_rank.low_rank import quadratic_forms
from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.kriging.projection import project
from fusion_core.support.arrays import Floats


def predict(
    evaluation: Evaluation, day: Day, step: int, variable: int, xyz: Floats, design: Design, nugget: bool
) -> Prediction:
    """Kriging of the day's residuals. With `nugget`, the variable's white term is real and not noise.

    With k the covariance of a place with the day's data, and c the weights that turn C = [K X y] into residuals:

        u = k Σ⁻¹ C - [K₀ X₀ 0]
        mean = u E[c]
        variance = the variable's own - k Σ⁻¹ kᵀ + u Var(c) uᵀ
    """
    parameters = evaluation.parameters
    residual_weights = evaluation.smoothed.residual_weights(step)
    white = nugget * parameters.white[variable]
    prior_variance = parameters.coregionalization[:, variable, variable].sum() + white
    whitener = inverse_factor(day_covariance(parameters, day))[0] if len(day) else np.empty((0, 0))
    covariances = partial(_cross_covariance, parameters, day, variable, white)
    kriged, explained = project(covariances, whitener, whitener.T @ (whitener @ day.columns), xyz)
    adjusted = kriged - design.augmented()
    from_weights = quadratic_forms(adjusted, residual_weights.covariance)
    return Prediction(
        adjusted @ residual_weights.mean, np.maximum(prior_variance - explained + from_weights, 0)
    )


def error_covariance(
    evaluation: Evaluation, day: Day, step: int, xyz: Floats, design: Design, nugget: bool
) -> Floats:
    """Of the errors of `predict`, for the first variable."""
    parameters = evaluation.parameters
    white = nugget * parameters.white[REFERENCE]
    distance = parameters.distances(xyz, xyz)
    variable = np.full(len(xyz), REFERENCE)
    prior = parameters.covariance(parameters.correlations(distance), variable, variable)
    prior += white * (distance < SAME_PLACE_KM)
    cross = _cross_covariance(parameters, day, REFERENCE, white, xyz).T
    kriging_weights = cross @ day_precision(parameters, day).matrix
    adjusted = kriging_weights @ day.columns - design.augmented()
    from_weights = adjusted @ evaluation.smoothed.residual_weights(step).covariance @ adjusted.T
    return prior - kriging_weights @ cross.T + from_weights


def cokriging_weights(parameters: Parameters, day: Day, xyz: Floats, nugget: bool) -> Floats:
    """k Σ⁻¹ for the first variable: a row a place, and a column for each of the day's data."""
    cross = _cross_covariance(parameters, day, REFERENCE, nugget * parameters.white[REFERENCE], xyz).T
    return cross @ day_precision(parameters, day).matrix


def _cross_covariance(parameters: Parameters, day: Day, variable: int, white: float, xyz: Floats) -> Floats:
    """Between the day's data and a variable at these places. Readings at a place itself share its white term."""
    distance = parameters.distances(day.xyz, xyz)
    cross = np.zeros_like(distance)
    for matrix, correlation in zip(
        parameters.coregionalization, parameters.correlations(distance), strict=True
    ):
        correlation *= matrix[day.variable, variable, None]
        cross += correlation
    own = np.flatnonzero(day.variable == variable)
    coincident = distance[own] < SAME_PLACE_KM
    if coincident.any():
        cross[own] += white * coincident / np.maximum(1, coincident.sum(axis=0))
    return cross


def slope_sizes(smoothed: Smoothed) -> Floats:
    """√(β² + Var β), by which holding a covariate within its range adds to the error.

    Beyond that range a slope may cease, which the estimate assumes, or go on. Its whole size therefore counts
    as error there: Σⱼ dⱼ² (βⱼ² + Var βⱼ), where d is what was cut off.
    """
    variances = smoothed.coefficient_covariance.diagonal(axis1=-2, axis2=-1)
    return np.sqrt(smoothed.coefficients**2 + variances)
