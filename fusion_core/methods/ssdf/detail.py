"""How much of the satellites' white variance is real detail, which only stations can tell from noise."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fusion_core.methods.ssdf.model import Model
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats, Integers

MOST_DETAIL = 0.9
_FEWEST_SITES = 5


def with_confirmed_detail(model: Model, inputs: Inputs, samples: Mapping[int, StepData]) -> Model:
    """Moves white variance from the noise to the fine scale, as far as stations confirm it. Their sum stays."""
    parameters = model.parameters
    noise = float(np.concatenate([data.noise for data in samples.values()]).mean())
    share = float(np.concatenate([1 / data.cell_counts for data in samples.values()]).mean())
    white = parameters.white_share * noise + parameters.fine_variance * share
    satellite, station, site = _departures(model, inputs, samples)
    detail = white * confirmed_share(satellite, station, site)
    if detail <= parameters.fine_variance * share:
        return model
    split = replace(parameters, fine_variance=detail / share, white_share=(white - detail) / noise)
    return replace(model, parameters=split)


def confirmed_share(satellite: Floats, station: Floats, site: Integers) -> float:
    """The slope of the stations' departures on the satellites', less its standard error.

    The slope is fine / (fine + noise). Its error is the sandwich estimator's, with a site's readings as a cluster.
    """
    squares = satellite @ satellite
    if len(np.unique(site)) < _FEWEST_SITES or not squares > 0:
        return 0.0
    slope = satellite @ station / squares
    scores = np.bincount(site, satellite * (station - slope * satellite))
    error = np.linalg.norm(scores) / squares
    return float(np.clip(slope - error, 0, MOST_DETAIL))


def _departures(
    model: Model, inputs: Inputs, samples: Mapping[int, StepData]
) -> tuple[Floats, Floats, Integers]:
    """Of the satellites and of the stations from the trend and basis, where both saw a cell; and the sites."""
    readings = inputs.reference
    cells = inputs.grid.nearest_cell(readings.lon, readings.lat)
    satellite = np.full(len(readings), np.nan)
    station = np.full(len(readings), np.nan)
    for step, data in samples.items():
        rows = np.flatnonzero((readings.step == step) & data.covered[cells])
        if not len(rows):
            continue
        solution = model.solve(step, data)
        residual = data.value - data.averaging @ solution.broad_mean(inputs.cells)
        total = data.averaging.T @ residual
        weight = data.averaging.sum(axis=0)
        satellite[rows] = total[cells[rows]] / weight[cells[rows]]
        observed = inputs.transform.forward(readings.value[rows])
        station[rows] = observed - solution.broad_mean(readings.places.take(rows))
    both = np.isfinite(satellite)
    return satellite[both], station[both], readings.site_numbers()[both]
