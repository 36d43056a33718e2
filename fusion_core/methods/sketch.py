"""A map in a moment, to look at while a method is fitted. It has no uncertainty, and is never a result."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.covariates import covariate_at
from fusion_core.prepare.layer import TIMELESS
from fusion_core.support.arrays import Floats

_NEIGHBOURS = 8
_MOST_READINGS = 20_000
_READINGS_A_COVARIATE = 15
_NEAREST_KM = 0.01


def sketch(inputs: Inputs, step: int) -> Floats:
    """In each cell, flat: least squares on the unchanging covariates, plus residuals weighted by 1 / distance².

    It is all NaN in a step with no readings.
    """
    rows = np.flatnonzero(inputs.reference.step == step)
    readings = inputs.reference.take(rows[:: 1 + len(rows) // _MOST_READINGS])
    if not len(readings):
        return np.full(inputs.grid.size, np.nan)
    values = inputs.transform.forward(readings.value)
    at_readings, at_cells = _designs(inputs, readings.places)
    coefficients = np.linalg.lstsq(at_readings, values)[0]
    residuals = values - at_readings @ coefficients

    ranks = range(1, 1 + min(_NEIGHBOURS, len(readings)))
    distance_km, nearest = KDTree(inputs.xyz(readings.places)).query(inputs.xyz(inputs.cells), ranks)
    weights = np.maximum(distance_km, _NEAREST_KM) ** -2.0
    mean = at_cells @ coefficients + np.average(residuals[nearest], axis=1, weights=weights)
    return inputs.transform.back(mean, np.zeros(len(mean)))[0]


def _designs(inputs: Inputs, places: Places) -> tuple[Floats, Floats]:
    """At the places and at the cells. No covariate goes beyond the range that it has at the places."""
    at_places: list[Floats] = [np.ones(len(places))]
    at_cells: list[Floats] = [np.ones(inputs.grid.size)]
    layers = [layer for layer in inputs.with_role("covariate") if TIMELESS in layer.by_step]
    for layer in layers[: len(places) // _READINGS_A_COVARIATE]:
        own = covariate_at(layer, 0, places)
        mapped = covariate_at(layer, 0, inputs.cells)
        if np.isfinite(own).all() and np.isfinite(mapped).all():
            at_places.append(own)
            at_cells.append(np.clip(mapped, own.min(), own.max()))
    return np.column_stack(at_places), np.column_stack(at_cells)
