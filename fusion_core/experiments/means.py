"""Means by season and sub-region (Gouda et al. 2026, figure 8), in one pass over the steps."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fusion_core.methods import Fit
from fusion_core.outputs.field import fused_field
from fusion_core.prepare import Inputs, Layer
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.groups import ALL_YEAR, EVERYWHERE, Subregion, bands
from fusion_core.support.progress import Progress, silent, tracked

_DESCRIPTIONS = {
    "estimate": "mean of the fused field",
    "observed": "mean of what the sensor observed",
    "difference": "fused minus sensor, where and when the sensor observed",
    "regional_mean": "mean of the steps' regional means",
    "regional_sd": "standard deviation of the steps' regional means",
}


def means(fit: Fit, progress: Progress = silent) -> xr.Dataset:
    """Steps weigh alike, and belong to the seasons that hold their middles."""
    inputs, study = fit.inputs, fit.inputs.study
    seasons, sensors = (ALL_YEAR, *study.seasons), _measuring(inputs, "satellite", "comparison")
    networks = _measuring(inputs, "ground")
    boxes = (EVERYWHERE, *(study.subregions or bands(inputs.grid.west, inputs.grid.east)))
    member = np.array([season.holds(inputs.steps.middles) for season in seasons])
    maps, series = _accumulate(fit, sensors, boxes, member, progress)
    series = np.concatenate([series, *(_station_series(inputs, layer, boxes) for layer in networks)], axis=1)
    mean, sd = np.stack([_mean_and_sd(series[steps]) for steps in member], axis=1)
    maps, by_sensor = maps.reshape(len(seasons), -1, *inputs.grid.shape), ("season", "sensor", "lat", "lon")
    variables = {
        "estimate": (("season", "lat", "lon"), maps[:, 0]),
        "observed": (by_sensor, maps[:, 1 : 1 + len(sensors)]),
        "difference": (by_sensor, maps[:, 1 + len(sensors) :]),
        "regional_mean": (("season", "source", "subregion"), mean),
        "regional_sd": (("season", "source", "subregion"), sd),
    }
    coordinates = {
        "season": [season.name for season in seasons],
        "steps": ("season", member.sum(axis=1)),
        "sensor": np.array([layer.name for layer in sensors], str),
        "source": _source_names([*sensors, *networks]),
        "subregion": [box.name for box in boxes],
        "lat": inputs.grid.lat,
        "lon": inputs.grid.lon,
    }
    described = {
        name: (*variable, {"long_name": _DESCRIPTIONS[name], "units": study.units})
        for name, variable in variables.items()
    }
    title = f"{study.title} (simulated data)" if study.simulation else study.title
    return xr.Dataset(described, coordinates, {"title": title})


def _measuring(inputs: Inputs, *roles: str) -> list[Layer]:
    return [one for one in inputs.with_role(*roles) if one.count and one.quantity == inputs.study.quantity]


def _source_names(layers: Sequence[Layer]) -> list[str]:
    names, result = [layer.name for layer in layers], "Fused"
    while result in names:
        result += " result"
    return [result, *names]


def _accumulate(
    fit: Fit, sensors: Sequence[Layer], boxes: Sequence[Subregion], member: Mask, progress: Progress
) -> tuple[Floats, Floats]:
    """Each season's maps (fused, sensors, differences), and each step's means by source and box."""
    inputs, cells = fit.inputs, fit.inputs.cells
    area = np.array(
        [box.holds(cells.lon, cells.lat) * np.cos(np.radians(cells.lat)) for box in boxes], float
    ).T
    total = np.zeros((len(member), 1 + 2 * len(sensors), len(cells)))
    count, series = np.zeros(total.shape, np.int32), []
    for step in tracked(range(len(inputs.steps)), "Averaging", progress):
        values = np.array([fused_field(fit, step).estimate.ravel(), *(s.gridded(step) for s in sensors)])
        series.append(_weighted_means(values, area))
        values = np.concatenate([values, values[0] - values[1:]])
        for season in np.flatnonzero(member[:, step]):
            total[season] += np.nan_to_num(values)
            count[season] += np.isfinite(values)
    return _ratio(total, count), np.array(series)


def _station_series(inputs: Inputs, network: Layer, boxes: Sequence[Subregion]) -> Floats:
    readings = inputs.reference.take(inputs.reference.source == network.name)
    readings = readings.take(inputs.grid.contains(readings.lon, readings.lat))
    inside = np.array([box.holds(readings.lon, readings.lat) for box in boxes], float).T
    series = np.full((len(inputs.steps), 1, len(boxes)), np.nan)
    for step, rows in readings.by_step().items():
        series[step] = _weighted_means(readings.value[rows], inside[rows])
    return series


def _weighted_means(values: Floats, weights: Floats) -> Floats:
    return _ratio(np.nan_to_num(values) @ weights, np.isfinite(values) @ weights)


def _mean_and_sd(series: Floats) -> Floats:
    count = np.isfinite(series).sum(axis=0)
    mean = _ratio(np.nansum(series, axis=0), count)
    return np.stack([mean, np.sqrt(_ratio(np.nansum((series - mean) ** 2, axis=0), count - 1))])


def _ratio(total: Floats, count: np.ndarray) -> Floats:
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
