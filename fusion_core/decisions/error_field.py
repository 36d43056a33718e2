"""The joint distribution of a map's errors, as far as a few thousand cells can show it."""

import numpy as np
from scipy.linalg import cholesky, eigh

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.prepare.transform import Transform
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


def matrix_root(among: Floats) -> Floats:
    """A matrix that times its transpose is this correlation, or a valid one near it."""
    try:
        root = cholesky(among + 1e-9 * np.eye(len(among)), lower=True)
    except np.linalg.LinAlgError:
        values, vectors = eigh(among)
        root = vectors * np.sqrt(np.maximum(values, 0))
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def matched(transform: Transform, estimate: Floats, sd: Floats) -> Prediction:
    """In transformed units, the normal that has this mean and sd in the study's: the inverse of `back`."""
    variance = transform.forward_variance(estimate, sd)
    mean = transform.forward(estimate)
    return Prediction(mean - variance / 2 if transform.log else mean, variance)


def mapped(prediction: Prediction) -> Mask:
    """Where the method gave an estimate."""
    return np.isfinite(prediction.mean) & np.isfinite(prediction.variance)


def lattice(grid: Grid, allowed: Mask, most: int) -> Integers:
    """All the allowed cells, or else the one nearest the middle of each of at most so many square blocks."""
    cells = np.flatnonzero(allowed)
    if len(cells) <= most:
        return cells
    row, column = np.divmod(cells, grid.columns)
    side = np.sqrt(len(cells) / most)
    while True:
        block_row, up_block = np.divmod((row + 0.5) / side, 1)
        block_column, across_block = np.divmod((column + 0.5) / side, 1)
        block = block_row * grid.columns + block_column
        off_middle = (up_block - 0.5) ** 2 + (across_block - 0.5) ** 2
        order = np.argsort(off_middle, kind="stable")
        _, first = np.unique(block[order], return_index=True)
        if len(first) <= most:
            return np.sort(cells[order[first]])
        side *= 1.05


def cell_areas(grid: Grid) -> Floats:
    """Relative to a cell on the equator, flat."""
    return np.repeat(np.cos(np.radians(grid.lat)), grid.columns)


def check_count(name: str, count: object, least: int, most: int) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not least <= count <= most:
        raise SkyfuseError(f"{name} must be a whole number from {least:,} to {most:,}, not {count}.")
