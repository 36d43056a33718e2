"""Means by season and sub-region (Gouda et al. 2026, figure 8), in one pass over the steps."""

from collections.abc import Sequence
from dataclasses import dataclass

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


class _SeasonalMean:
    """The running mean of some maps in each season. A gap in a map does not count."""

    def __init__(self, seasons: int, *shape: int) -> None:
        self._total = np.zeros((seasons, *shape))
        self._count = np.zeros((seasons, *shape), np.int32)

    def add(self, maps: Floats, in_season: Mask) -> None:
        for season in np.flatnonzero(in_season):
            self._total[season] += np.nan_to_num(maps)
            self._count[season] += np.isfinite(maps)

    def mean(self) -> Floats:
        return _ratio(self._total, self._count)


@dataclass(frozen=True, eq=False)
class _Averages:
    estimate: Floats
    """By season, latitude and longitude."""
    observed: Floats
    """By season, sensor, latitude and longitude."""
    difference: Floats
    """Likewise."""
    regional: Floats
    """By step, source and box. The sources are the fused field and then the sensors."""


def means(fit: Fit, progress: Progress = silent) -> xr.Dataset:
    """Steps weigh alike, and belong to the seasons that hold their middles.

    A step's regional mean is Σ w x / Σ w over the box's values x, where w is cos(latitude) for a cell
    and 1 for a station.
    """
    inputs = fit.inputs
    study = inputs.study
    seasons = (ALL_YEAR, *study.seasons)
    sensors = _measuring(inputs, "satellite", "comparison")
    networks = _measuring(inputs, "ground")
    boxes = (EVERYWHERE, *(study.subregions or bands(inputs.grid.west, inputs.grid.east)))
    member = np.array([season.holds(inputs.steps.middles) for season in seasons])

    averages = _accumulate(fit, sensors, boxes, member, progress)
    of_stations = [_station_series(inputs, network, boxes) for network in networks]
    series = np.concatenate([averages.regional, *of_stations], axis=1)
    regional_mean = np.array([_mean(series[steps]) for steps in member])
    regional_sd = np.array([_sd(series[steps]) for steps in member])

    by_sensor = ("season", "sensor", "lat", "lon")
    by_source = ("season", "source", "subregion")
    variables = {
        "estimate": (("season", "lat", "lon"), averages.estimate),
        "observed": (by_sensor, averages.observed),
        "difference": (by_sensor, averages.difference),
        "regional_mean": (by_source, regional_mean),
        "regional_sd": (by_source, regional_sd),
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
        name: (dimensions, values, {"long_name": _DESCRIPTIONS[name], "units": study.units})
        for name, (dimensions, values) in variables.items()
    }
    title = f"{study.title} (simulated data)" if study.simulation else study.title
    return xr.Dataset(described, coordinates, {"title": title})


def _measuring(inputs: Inputs, *roles: str) -> list[Layer]:
    return [one for one in inputs.with_role(*roles) if one.count and one.quantity == inputs.study.quantity]


def _source_names(layers: Sequence[Layer]) -> list[str]:
    names = [layer.name for layer in layers]
    result = "Fused"
    while result in names:
        result += " result"
    return [result, *names]


def _accumulate(
    fit: Fit, sensors: Sequence[Layer], boxes: Sequence[Subregion], member: Mask, progress: Progress
) -> _Averages:
    """`member` has a row a season and a column a step."""
    inputs = fit.inputs
    cells = inputs.cells
    shape = inputs.grid.shape
    inside = np.array([box.holds(cells.lon, cells.lat) for box in boxes])
    area = (inside * np.cos(np.radians(cells.lat))).T

    estimate = _SeasonalMean(len(member), *shape)
    observed = _SeasonalMean(len(member), len(sensors), *shape)
    difference = _SeasonalMean(len(member), len(sensors), *shape)
    regional = []
    for step in tracked(range(len(inputs.steps)), "Averaging", progress):
        fused = fused_field(fit, step).estimate
        seen = np.reshape([sensor.gridded(step) for sensor in sensors], (len(sensors), *shape))
        in_season = member[:, step]
        estimate.add(fused, in_season)
        observed.add(seen, in_season)
        difference.add(fused - seen, in_season)
        by_source = np.reshape([fused, *seen], (-1, len(cells)))
        regional.append(_weighted_means(by_source, area))
    return _Averages(estimate.mean(), observed.mean(), difference.mean(), np.array(regional))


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


def _mean(series: Floats) -> Floats:
    """Over the steps that have a value."""
    return _ratio(np.nansum(series, axis=0), np.isfinite(series).sum(axis=0))


def _sd(series: Floats) -> Floats:
    """The sample standard deviation over the steps that have a value."""
    count = np.isfinite(series).sum(axis=0)
    sum_of_squares = np.nansum((series - _mean(series)) ** 2, axis=0)
    return np.sqrt(_ratio(sum_of_squares, count - 1))


def _ratio(total: Floats, count: np.ndarray) -> Floats:
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
