"""The numbers of the trend that hold for the whole study: its level, and each sensor's offset."""

import numpy as np

from fusion_core.methods.diagnostics import Coefficient
from fusion_core.methods.frs.cells import offsets
from fusion_core.methods.frs.model import Model
from fusion_core.spatial.kriging.persistence import jackknife
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.progress import Progress, tracked

_BLOCKS_ACROSS = 4


def coefficients(model: Model, progress: Progress) -> tuple[Coefficient, ...]:
    """With errors by a jackknife over blocks of the region, each left out in all steps, since errors persist.

    Values that all lie in one block give no error, and so no coefficients.
    """
    inputs = model.inputs
    grid = inputs.grid
    layers = [sensor.layer for sensor in model.sensors]
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    block_row = _BLOCKS_ACROSS * row // grid.rows
    block_column = _BLOCKS_ACROSS * column // grid.columns
    block = _BLOCKS_ACROSS * block_row + block_column
    totals = np.zeros(grid.size)
    counts = np.zeros(grid.size)
    for part in model.trend.observed:
        totals[part.cells] += part.value
        counts[part.cells] += 1
    occupied = np.unique(block[counts > 0]).tolist()
    if len(occupied) < 2:
        return ()

    def estimates(kept: Mask) -> Floats:
        level = totals[kept].sum() / counts[kept].sum()
        return np.array([level, *offsets(inputs, layers, kept)])

    replicates = [
        estimates(block != number) for number in tracked(occupied, "Estimating coefficients", progress)
    ]
    variances = jackknife(np.array(replicates)).diagonal()
    constant_error, *offset_errors = np.sqrt(variances).tolist()
    rows = [
        Coefficient(f"{sensor.layer.name} offset", sensor.offset, error)
        for sensor, error in zip(model.sensors, offset_errors, strict=True)
        if sensor.offset
    ]
    return Coefficient("Constant", model.trend.level, constant_error), *rows
