"""The first variable's coefficients, and how uncertain they are when a site's residual persists."""

from collections.abc import Sequence

import numpy as np

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.held_out import MOST_FOLDS, without_folds
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.smoother import Smoothed
from fusion_core.methods.diagnostics import Coefficient
from fusion_core.spatial.kriging.persistence import at_least, jackknife, sites_recur
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import silent


def persistent_excess(data: Data, days: Sequence[Day], evaluation: Evaluation) -> Floats:
    """What a jackknife over the sites adds to the covariance of all the standardized coefficients."""
    readings = data.reference.readings
    site = readings.site_numbers()
    covariance = evaluation.smoothed.coefficient_covariance
    if not site.any() or not sites_recur(site, readings.step):
        return np.zeros_like(covariance)
    folds = [site[rows] % MOST_FOLDS for rows in data.first_rows()]
    smoothed, _ = without_folds(evaluation, days, folds, silent)
    return at_least(covariance, jackknife(smoothed.coefficients)) - covariance


def coefficients(data: Data, smoothed: Smoothed) -> tuple[Coefficient, ...]:
    """Of the first variable, with the standardization undone.

    With y = level + scale (b₀ + Σ bⱼ (xⱼ - centreⱼ) / spreadⱼ), a slope is scale bⱼ / spreadⱼ.
    """
    variable = data.reference
    count = variable.own_terms.shape[1]
    undo = variable.scale * np.diag(np.append(1, 1 / variable.spread))
    undo[0, 1:] = -variable.scale * variable.centre / variable.spread
    values = undo @ smoothed.coefficients[:count]
    values[0] += variable.level
    covariance = undo @ smoothed.coefficient_covariance[:count, :count] @ undo.T
    constant, *slopes = values.tolist()
    constant_error, *slope_errors = np.sqrt(covariance.diagonal()).tolist()
    freedom = max(1, min(int(variable.readings.site_numbers().max()), MOST_FOLDS - 1))
    rows = [Coefficient("Constant", constant, constant_error, degrees_of_freedom=freedom)]
    for layer, value, error, spread in zip(
        variable.covariates.layers, slopes, slope_errors, variable.spread, strict=True
    ):
        rows.append(Coefficient(layer.name, value, error, layer.units, float(spread), freedom))
    return tuple(rows)
