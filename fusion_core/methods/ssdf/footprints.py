"""A sensor's values in a step, each with the cells that it covers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fusion_core.observations import Observations
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import local_xyz, wrap_longitude
from fusion_core.support.arrays import Floats, Integers

# A pixel up to this much wider than a cell still reaches little but its own.
_WITHIN_A_CELL = 1.2

_HALF_DIAGONAL = 0.71
"""Of a square pixel, in widths."""


@dataclass(frozen=True, eq=False)
class Footprints:
    """In transformed units. Pixels smaller than a cell come as their cell's mean, of `count` values."""

    averaging: Any
    """A row a value and a column a cell; each row sums to one."""
    value: Floats
    count: Floats
    error_variance: Floats | None
    """Of one value, where it is stated."""

    @property
    def nbytes(self) -> int:
        """About how much memory it takes, for the cache."""
        return 12 * self.averaging.nnz + 4 * self.value.nbytes


def footprints(inputs: Inputs, layer: Layer, step: int) -> Footprints:
    """Pixels wider than a cell keep their own footprints, and the others are averaged by cell."""

    def compute() -> Footprints:
        grid = inputs.grid
        points = layer.points(step)
        coarse = _width_km(points) > _WITHIN_A_CELL * grid.resolution * KM_PER_DEGREE
        if not coarse:
            points = points.take(grid.contains(points.lon, points.lat))
        value = inputs.transform.forward(points.value)
        error = None
        if points.error is not None:
            error = inputs.transform.forward_variance(points.value, points.error)
        if coarse:
            return _over_cells(points, value, error, inputs)
        return _in_cells(points, value, error, grid)

    return layer.memo.get(("footprints", inputs.transform, step), compute)


def single_cells(cells: Integers, size: int) -> Any:
    """The sparse matrix whose rows each pick one of these cells, out of `size`."""
    return sparse.csr_array((np.ones(len(cells)), cells, np.arange(len(cells) + 1)), shape=(len(cells), size))


def _width_km(points: Observations) -> float:
    return points.footprint_km or max(points.pixel_degrees or (0.0,)) * KM_PER_DEGREE


def _in_cells(points: Observations, value: Floats, error: Floats | None, grid: Grid) -> Footprints:
    cell = grid.nearest_cell(points.lon, points.lat)
    counts = np.bincount(cell, minlength=grid.size)
    seen = np.flatnonzero(counts)

    def mean(column: Floats) -> Floats:
        return np.bincount(cell, column, grid.size)[seen] / counts[seen]

    return Footprints(
        single_cells(seen, grid.size), mean(value), counts[seen] * 1.0, None if error is None else mean(error)
    )


def _over_cells(points: Observations, value: Floats, error: Floats | None, inputs: Inputs) -> Footprints:
    covered = _covered_cells(points, inputs)
    sizes = covered.sum(axis=1)
    kept = np.flatnonzero(sizes)
    averaging = (sparse.diags_array(1 / sizes[kept]) @ covered[kept]).tocsr()
    return Footprints(averaging, value[kept], np.ones(len(kept)), None if error is None else error[kept])


def _covered_cells(points: Observations, inputs: Inputs) -> Any:
    """Ones at the cells whose centres each footprint covers. A round one also has the cell of its own centre."""
    grid = inputs.grid
    cells = inputs.cells
    cell_tree = inputs.memo.get("cell tree", lambda: KDTree(inputs.xyz(cells)))
    pixel_tree = KDTree(local_xyz(points.lon, points.lat, grid.centre))
    reach_km = _width_km(points) * (_HALF_DIAGONAL if points.pixel_degrees else 0.5)
    pairs = pixel_tree.sparse_distance_matrix(cell_tree, reach_km, output_type="ndarray")
    pixel = pairs["i"]
    cell = pairs["j"]
    if points.pixel_degrees:
        width, height = points.pixel_degrees
        east = wrap_longitude(cells.lon[cell] - points.lon[pixel])
        north = cells.lat[cell] - points.lat[pixel]
        within = (abs(east) < width / 2) & (abs(north) < height / 2)
        pixel = pixel[within]
        cell = cell[within]
    covered = sparse.csr_array((np.ones(len(pixel)), (pixel, cell)), shape=(len(points), grid.size))
    if points.pixel_degrees:
        return covered
    inside = sparse.diags_array(grid.contains(points.lon, points.lat).astype(float))
    centres = single_cells(grid.nearest_cell(points.lon, points.lat), grid.size)
    return covered.maximum(inside @ centres)
