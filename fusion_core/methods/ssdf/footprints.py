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
from fusion_core.support.arrays import Floats, Integers, Mask

# A pixel up to this much wider than a cell still reaches little but its own.
_WITHIN_A_CELL = 1.2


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
        return 12 * self.averaging.nnz + 4 * self.value.nbytes


def footprints(inputs: Inputs, layer: Layer, step: int) -> Footprints:
    def compute() -> Footprints:
        points, grid, transform = layer.points(step), inputs.grid, inputs.transform
        coarse = _width_km(points) > _WITHIN_A_CELL * grid.resolution * KM_PER_DEGREE
        points = points if coarse else points.take(grid.contains(points.lon, points.lat))
        value = transform.forward(points.value)
        error = None if points.error is None else transform.forward_variance(points.value, points.error)
        return _spread(points, value, error, inputs) if coarse else _in_cells(points, value, error, grid)

    return layer.memo.get(("footprints", inputs.transform, step), compute)


def single_cells(cells: Integers, size: int) -> Any:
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


def _spread(points: Observations, value: Floats, error: Floats | None, inputs: Inputs) -> Footprints:
    """The cells whose centres a footprint covers, and always the one that holds its own centre."""
    grid, cells, box = inputs.grid, inputs.cells, points.pixel_degrees
    tree = inputs.memo.get("cell tree", lambda: KDTree(inputs.xyz(cells)))
    own = KDTree(local_xyz(points.lon, points.lat, grid.centre))
    pairs = own.sparse_distance_matrix(
        tree, _width_km(points) * (0.71 if box else 0.5), output_type="ndarray"
    )
    if box:
        east, north = (
            wrap_longitude(cells.lon[pairs["j"]] - points.lon[pairs["i"]]),
            cells.lat[pairs["j"]] - points.lat[pairs["i"]],
        )
        pairs = pairs[(abs(east) < box[0] / 2) & (abs(north) < box[1] / 2)]
    covered = sparse.csr_array(
        (np.ones(len(pairs)), (pairs["i"], pairs["j"])), shape=(len(points), grid.size)
    )
    inside = grid.contains(points.lon, points.lat)
    if not box:
        covered = covered.maximum(
            sparse.diags_array(1.0 * inside)
            @ single_cells(grid.nearest_cell(points.lon, points.lat), grid.size)
        )
    sizes = covered.sum(axis=1)
    kept = np.flatnonzero(sizes)
    averaging = (sparse.diags_array(1 / sizes[kept]) @ covered[kept]).tocsr()
    return Footprints(averaging, value[kept], np.ones(len(kept)), None if error is None else error[kept])


@dataclass(frozen=True, eq=False)
class Data:
    """All sensors' corrected values in a step, from south to north."""

    averaging: Any
    value: Floats
    noise: Floats
    source: Any = None
    """How each value (a row) is made of the sensors' own (the columns, sensor after sensor)."""

    @classmethod
    def merged(cls, parts: list["Data"], size: int) -> "Data":
        """Values of one single cell become their weighted mean, which loses nothing and overlaps nothing."""
        averaging = sparse.vstack(
            [single_cells(np.empty(0, int), size), *(p.averaging for p in parts)], format="csr"
        )
        value, noise = (
            np.concatenate([np.empty(0), *(getattr(p, name) for p in parts)]) for name in ("value", "noise")
        )
        single = np.diff(averaging.indptr) == 1
        cell = averaging.indices[averaging.indptr[:-1][single]]
        precision = np.bincount(cell, 1 / noise[single], size)
        seen, wide = np.flatnonzero(precision), np.flatnonzero(~single)
        share = 1 / (noise[single] * precision[cell])
        position = seen.searchsorted(cell), np.flatnonzero(single)
        means = sparse.csr_array((share, position), shape=(len(seen), len(value)))
        source = sparse.vstack([means, single_cells(wide, len(value))], format="csr")
        both = sparse.vstack([single_cells(seen, size), averaging[wide]], format="csr")
        whole = cls(both, source @ value, np.concatenate([1 / precision[seen], noise[wide]]), source)
        return whole.take(np.argsort(both @ np.arange(size), kind="stable")) if len(wide) else whole

    @property
    def covered(self) -> Mask:
        """Whether each cell lies in some footprint."""
        return np.bincount(self.averaging.indices, minlength=self.averaging.shape[1]) > 0

    def take(self, rows: Integers) -> "Data":
        source = None if self.source is None else self.source[rows]
        return Data(self.averaging[rows], self.value[rows], self.noise[rows], source)

    def apart(self, most: int) -> "Data":
        """A random choice of values that share no cell, whose likelihood therefore needs no sparse factor."""
        order = np.random.default_rng(0).permutation(len(self.value))
        pointers, cells = self.averaging.indptr, self.averaging.indices
        if len(np.unique(cells)) == len(cells):
            return self.take(np.sort(order[:most]))
        taken, kept = np.zeros(self.averaging.shape[1], bool), []
        for row in order[: 4 * most].tolist():
            own = cells[pointers[row] : pointers[row + 1]]
            if not taken[own].any():
                taken[own] = True
                kept.append(row)
        return self.take(np.sort(kept[:most]))
