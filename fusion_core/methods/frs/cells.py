"""What the satellites saw in each cell and step, as one value with its noise."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods.fixed_rank.satellites import fullest_step, least_noise
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, tracked

_STEPS_FOR_OFFSETS = 24
_FEWEST_IN_COMMON = 30

_LEAST_NOISE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class CellValues:
    """The cells that have a value, ascending, in transformed units."""

    cells: Integers
    value: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True)
class Sensor:
    """A satellite, with what is estimated of it before the model is fitted."""

    layer: Layer
    noise: float
    """The nugget of a spherical fit to its values less a linear trend, or the mean of the stated error variance."""
    offset: float
    """Above the mean of all the sensors, in the cells that they share."""


def describe(inputs: Inputs, layers: list[Layer]) -> list[Sensor]:
    """Each satellite's noise (Zou et al. 2020, section 3.4) and offset."""
    pairs = zip(layers, offsets(inputs, layers), strict=True)
    return [Sensor(layer, _noise(inputs, layer), offset) for layer, offset in pairs]


def merge(inputs: Inputs, sensors: list[Sensor], progress: Progress) -> list[CellValues]:
    """Sensors share a cell's fine scale, so their precision-weighted mean loses nothing."""
    return [
        _merged(inputs, sensors, step) for step in tracked(range(len(inputs.steps)), "Gridding", progress)
    ]


def _merged(inputs: Inputs, sensors: list[Sensor], step: int) -> CellValues:
    """value = Σ (zₖ - offsetₖ) / noiseₖ / precision, where precision = Σ 1 / noiseₖ over the sensors k."""
    precision = np.zeros(inputs.grid.size)
    total = np.zeros(inputs.grid.size)
    for sensor in sensors:
        if step not in sensor.layer.by_step:
            continue
        values = sensor.layer.gridded(step)
        cells = np.flatnonzero(np.isfinite(values))
        aligned = inputs.transform.forward(values[cells]) - sensor.offset
        weight = 1 / _cell_noise(inputs, sensor, step, cells)
        precision[cells] += weight
        total[cells] += weight * aligned
    cells = np.flatnonzero(precision).astype(np.int32)
    return CellValues(cells, value=total[cells] / precision[cells], noise=1 / precision[cells])


def _cell_noise(inputs: Inputs, sensor: Sensor, step: int, cells: Integers) -> Floats:
    """Where errors are stated, their mean variance over the number of pixels in the cell."""
    if sensor.layer.any_rows.error is None:
        return np.full(len(cells), sensor.noise)
    grid = inputs.grid
    points = sensor.layer.points(step)
    stated = grid.average(points.lon, points.lat, _stated_variance(inputs, sensor.layer, step))[cells]
    variance = np.nan_to_num(stated, nan=sensor.noise)
    variance = np.maximum(variance, _LEAST_NOISE_SHARE * sensor.noise)
    inside = grid.contains(points.lon, points.lat)
    pixel_cells = grid.nearest_cell(points.lon[inside], points.lat[inside])
    count = np.bincount(pixel_cells, minlength=grid.size)[cells]
    return variance / np.maximum(count, 1)


def _stated_variance(inputs: Inputs, layer: Layer, step: int) -> Floats:
    points = layer.points(step)
    return inputs.transform.forward_variance(points.value, np.asarray(points.error))


def _noise(inputs: Inputs, layer: Layer) -> float:
    step = fullest_step(layer)
    floor = least_noise(inputs.transform.forward(layer.points(step).value))
    if layer.any_rows.error is not None:
        return max(float(_stated_variance(inputs, layer, step).mean()), floor)
    residuals = gap_filler(inputs, layer).residuals()
    fitted = fit_variogram(residuals, held={"model": "spherical"}, white="error_variance").variogram
    return max(fitted.error_variance, _LEAST_NOISE_SHARE * fitted.partial_sill, floor)


def offsets(inputs: Inputs, layers: list[Layer], cells: Mask | slice = slice(None)) -> list[float]:
    """Each sensor's offset o. Unaligned sensors leave their swaths on the map.

    It is the least o that minimizes Σ nₖₗ (dₖₗ - oₖ + oₗ)², where sensors k and l differ by dₖₗ on average in the
    nₖₗ cells that both saw.
    """
    count = len(layers)
    if count < 2:
        return [0.0] * count
    differences = np.zeros((count, count))
    in_common = np.zeros((count, count))
    for step in evenly_spaced_steps(inputs, _STEPS_FOR_OFFSETS):
        gridded = np.array([layer.gridded(step)[cells] for layer in layers])
        values = inputs.transform.forward(gridded)
        seen = np.isfinite(values).astype(float)
        totals = np.nan_to_num(values) @ seen.T
        differences += totals - totals.T
        in_common += seen @ seen.T
    too_few = in_common < _FEWEST_IN_COMMON
    differences[too_few] = 0
    in_common[too_few] = 0
    normal_matrix = np.diag(in_common.sum(axis=1)) - in_common
    solution, *_ = np.linalg.lstsq(normal_matrix, differences.sum(axis=1))
    return solution.tolist()


def evenly_spaced_steps(inputs: Inputs, most: int) -> list[int]:
    """Up to so many steps, from the first to the last."""
    steps = np.linspace(0, len(inputs.steps) - 1, most).astype(int)
    return np.unique(steps).tolist()
