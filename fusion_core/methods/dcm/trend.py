"""The first variable's coefficients, and how uncertain they are when a site's residual persists."""

from collections.abc import Sequence

import numpy as np

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.estimation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.prediction import MOST_FOLDS, without_folds
from fusion_core.methods.dcm.smoother import Smoothed
from fusion_core.methods.diagnostics import Coefficient
from fusion_core.spatial.kriging.persistence import at_least, jackknife, sites_recur
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import silent


def persistent_excess(data: Data, days: Sequence[Day], at: Evaluation) -> Floats:
    """What a jackknife over the sites adds to the covariance of all the standardized coefficients."""
    readings = data.variables[0].readings
    site = readings.site_numbers()
    covariance = at.smoothed.coefficient_covariance
    if not site.any() or not sites_recur(site, readings.step):
        return np.zeros_like(covariance)
    folds = [site[rows] % MOST_FOLDS for rows in data.first_rows()]
    smoothed, _ = without_folds(at, days, folds, silent)
    return at_least(covariance, jackknife(smoothed.coefficients)) - covariance


def coefficients(data: Data, smoothed: Smoothed) -> tuple[Coefficient, ...]:
    """Of the first variable, with the standardization undone.

    With y = level + scale (b₀ + Σ bⱼ (xⱼ - centreⱼ) / spreadⱼ), a slope is scale bⱼ / spreadⱼ.
    """
    own = data.variables[0]
    count = own.own_terms.shape[1]
    undo = own.scale * np.diag(np.append(1, 1 / own.spread))
    undo[0, 1:] = -own.scale * own.centre / own.spread
    values = undo @ smoothed.coefficients[:count]
    values[0] += own.level
    errors = np.sqrt(np.diag(undo @ smoothed.coefficient_covariance[:count, :count] @ undo.T))
    freedom = max(1, min(int(own.readings.site_numbers().max()), MOST_FOLDS - 1))
    rows = [Coefficient("Constant", float(values[0]), float(errors[0]), degrees_of_freedom=freedom)]
    for layer, value, error, spread in zip(
        own.covariates.layers, values[1:], errors[1:], own.spread, strict=True
    ):
        rows.append(Coefficient(layer.name, float(value), float(error), layer.units, float(spread), freedom))
    return tuple(rows)
