"""The joint distribution of a map's errors, as far as a few thousand cells can show it."""

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.kriging.error_covariance import rescaled
from fusion_core.support.arrays import Floats, Integers, Mask


def correlation(fit: Fit, step: int, cells: Integers) -> Floats:
    """Of the errors in these cells, in transformed units."""
    covariance = fit.error_covariance(step, fit.inputs.cells.take(cells))
    if covariance is None:
        raise SkyfuseError(
            f"'{fit.method.name}' cannot say how its errors go together, which this needs. Use another method."
        )
    return rescaled(covariance, np.ones(len(cells))).clip(-1, 1)


def mapped(prediction: Prediction) -> Mask:
    return np.isfinite(prediction.mean) & np.isfinite(prediction.variance)


def lattice(grid: Grid, allowed: Mask, most: int) -> Integers:
    """All the allowed cells, or else the one nearest the middle of each of at most so many square blocks."""
    cells = np.flatnonzero(allowed)
    position, side = np.stack(np.divmod(cells, grid.columns)) + 0.5, np.sqrt(len(cells) / most)
    if len(cells) <= most:
        return cells
    while True:
        index, within = np.divmod(position / side, 1)
        order = np.argsort(((within - 0.5) ** 2).sum(axis=0), kind="stable")
        first = np.unique((index[0] * grid.columns + index[1])[order], return_index=True)[1]
        if len(first) <= most:
            return np.sort(cells[order[first]])
        side *= 1.05


def cell_areas(grid: Grid) -> Floats:
    """Relative to a cell on the equator, flat."""
    return np.repeat(np.cos(np.radians(grid.lat)), grid.columns)


def check_count(name: str, count: object, least: int, most: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not least <= count <= most:
        raise SkyfuseError(f"{name} must be a whole number from {least:,} to {most:,}, not {count}.")
