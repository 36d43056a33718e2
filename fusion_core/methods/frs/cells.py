"""What the satellites saw in each cell and step, as one value with its noise."""

from dataclasses import dataclass

import numpy as np

from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, tracked

_STEPS_FOR_OFFSETS = 24
_FEWEST_IN_COMMON = 30


@dataclass(frozen=True, eq=False)
class Seen:
    """The cells that have a value, ascending, in transformed units."""

    cells: Integers
    value: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True)
class Sensor:
    layer: Layer
    noise: float
    """The nugget of a spherical fit to its values less a linear trend, or the mean of the stated error variance."""
    offset: float
    """Above the mean of all the sensors, in the cells that they share."""


def describe(inputs: Inputs, layers: list[Layer]) -> list[Sensor]:
    found = offsets(inputs, layers)
    return [Sensor(layer, _noise(inputs, layer), offset) for layer, offset in zip(layers, found, strict=True)]


def merge(inputs: Inputs, sensors: list[Sensor], progress: Progress) -> list[Seen]:
    """Sensors share a cell's fine scale, so their precision-weighted mean loses nothing."""
    return [
        _merged(inputs, sensors, step) for step in tracked(range(len(inputs.steps)), "Gridding", progress)
    ]


def _merged(inputs: Inputs, sensors: list[Sensor], step: int) -> Seen:
    precision, total = np.zeros((2, inputs.grid.size))
    for sensor in (each for each in sensors if step in each.layer.by_step):
        values = sensor.layer.gridded(step)
        cells = np.flatnonzero(np.isfinite(values))
        weight = 1 / _cell_noise(inputs, sensor, step, cells)
        precision[cells] += weight
        total[cells] += weight * (inputs.transform.forward(values[cells]) - sensor.offset)
    cells = np.flatnonzero(precision).astype(np.int32)
    return Seen(cells, total[cells] / precision[cells], 1 / precision[cells])


def _cell_noise(inputs: Inputs, sensor: Sensor, step: int, cells: Integers) -> Floats:
    if sensor.layer.any_rows.error is None:
        return np.full(len(cells), sensor.noise)
    points, grid = sensor.layer.points(step), inputs.grid
    stated = grid.average(points.lon, points.lat, _stated(inputs, sensor.layer, step))[cells]
    count = np.bincount(grid.nearest_cell(points.lon, points.lat), minlength=grid.size)[cells]
    return np.maximum(np.nan_to_num(stated, nan=sensor.noise), 1e-3 * sensor.noise) / np.maximum(count, 1)


def _stated(inputs: Inputs, layer: Layer, step: int) -> Floats:
    points = layer.points(step)
    return inputs.transform.forward_variance(points.value, np.asarray(points.error))


def _noise(inputs: Inputs, layer: Layer) -> float:
    step = max(layer.by_step, key=lambda each: len(layer.by_step[each]))
    # No value is taken as exact, since two exact ones that disagree have no solution.
    floor = 1e-8 * float(np.mean(inputs.transform.forward(layer.points(step).value) ** 2)) + 1e-100
    if layer.any_rows.error is not None:
        return max(float(_stated(inputs, layer, step).mean()), floor)
    residuals = gap_filler(inputs, layer).residuals()
    fitted = fit_variogram(residuals, held={"model": "spherical"}, white="error_variance").variogram
    return max(fitted.error_variance, 1e-3 * fitted.partial_sill, floor)


def offsets(inputs: Inputs, layers: list[Layer], cells: Mask | slice = slice(None)) -> list[float]:
    """By least squares on the mean difference of each pair. Unaligned sensors leave their swaths on the map."""
    count = len(layers)
    sums, sizes = np.zeros((2, count, count))
    steps = np.unique(np.linspace(0, len(inputs.steps) - 1, _STEPS_FOR_OFFSETS).astype(int))
    for step in steps.tolist() if count > 1 else []:
        values = inputs.transform.forward(np.array([layer.gridded(step)[cells] for layer in layers]))
        seen = np.isfinite(values) * 1.0
        shared = np.nan_to_num(values) @ seen.T
        sums += shared - shared.T
        sizes += seen @ seen.T
    sums, sizes = (np.where(sizes >= _FEWEST_IN_COMMON, each, 0) for each in (sums, sizes))
    return np.linalg.lstsq(np.diag(sizes.sum(axis=1)) - sizes, sums.sum(axis=1))[0].tolist()
