"""Sparse bisquare basis functions at several resolutions (Kalmus et al. 2022, appendix B; Zou et al. 2020)."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fusion_core.spatial.fixed_rank.low_rank import inverse, quadratic_forms
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons, native_spacing_km, radius_km
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import serial_blas

MOST_FUNCTIONS = 8000
"""Beyond this, the functions' own dense covariance is too large."""

_WIDTH = 1.5
"""A function's radius, in spacings of its level."""
_TILE = 20
_WORTHWHILE = 0.02
_MOST_POINTS = 20_000


def level_spacing_km(grid: Grid, level: int) -> float:
    """Counted from zero. It halves from level to level, or over the whole sphere follows H3's sizes."""
    return native_spacing_km(level) if grid.near_global else radius_km(grid) / 1.5 / 2**level


class Basis:
    """Fixed by the region alone, and reaching one spacing past its edge."""

    def __init__(self, grid: Grid, levels: int) -> None:
        self.grid = grid
        self.levels: tuple[Hexagons, ...] = tuple(
            hexagons(grid, level_spacing_km(grid, n)) for n in range(levels)
        )
        ends = np.cumsum([len(level) for level in self.levels])
        self.blocks = [slice(end - len(level), end) for end, level in zip(ends, self.levels, strict=True)]

    def __len__(self) -> int:
        return int(self.blocks[-1].stop)

    def at(self, xyz: Floats) -> sparse.csr_array:
        """A row a point and a column a function: (1 - (d/r)²)² within its radius r, on chord distance."""
        points = KDTree(xyz, balanced_tree=False, compact_nodes=False)
        return sparse.hstack([_bisquares(points, level) for level in self.levels], format="csr")

    @cached_property
    def at_cells(self) -> sparse.csr_array:
        return self.at(local_xyz(*self.grid.centres(), self.grid.centre))

    def cell_variances(self, covariance: Floats) -> Floats:
        """In each cell, of the field whose weights have this covariance."""
        variances = np.empty(self.grid.size)
        for cells, columns, dense in self._tiles:
            variances[cells] = quadratic_forms(dense, covariance[columns[:, None], columns])
        return variances

    def level_variances(self, cells: Integers) -> Floats:
        """The mean variance in these cells of each level's field, if its weights have a variance of one."""
        design = self.at_cells[cells]
        pairs = zip(self.blocks, self.correlations, strict=True)
        return np.array([quadratic_forms(design[:, block], matrix).mean() for block, matrix in pairs])

    @cached_property
    def _tiles(self) -> list[tuple[Integers, Integers, Floats]]:
        """Neighbouring cells use the same few functions, and dense products are ten times as quick."""
        row, column = np.divmod(np.arange(self.grid.size), self.grid.columns)
        tiles = []
        for cells in rows_by_label(row // _TILE * self.grid.columns + column // _TILE).values():
            design = self.at_cells[cells]
            columns = np.unique(design.indices)
            tiles.append((cells, columns, design[:, columns].toarray()))
        return tiles

    @cached_property
    def correlations(self) -> list[Floats]:
        """Of each level's weights: exponential, over one spacing, which keeps a level from looking bumpy."""
        return [np.exp(-cdist(level.xyz, level.xyz) / level.spacing_km) for level in self.levels]

    @cached_property
    def inverse_correlations(self) -> list[tuple[Floats, float]]:
        """Each with the log-determinant of the correlations themselves."""
        factors = [cholesky(matrix, lower=True) for matrix in self.correlations]
        return [(inverse(factor), 2 * float(np.log(factor.diagonal()).sum())) for factor in factors]


@lru_cache(maxsize=8)
def basis_for(grid: Grid, levels: int) -> Basis:
    return Basis(grid, levels)


def _bisquares(points: KDTree, level: Hexagons) -> sparse.csr_array:
    radius = _WIDTH * level.spacing_km
    pairs = points.sparse_distance_matrix(level.tree, radius, output_type="ndarray")
    values = (1 - (pairs["v"] / radius) ** 2) ** 2
    return sparse.csr_array((values, (pairs["i"], pairs["j"])), shape=(points.n, len(level)))


def possible_levels(grid: Grid, most: int = MOST_FUNCTIONS) -> int:
    """How many levels have at most so many functions; at least one."""
    levels, count = 1, len(hexagons(grid, level_spacing_km(grid, 0)))
    # Each level has over twice the functions of the last, so one that cannot fit is not even built.
    while count + 2 * len(hexagons(grid, level_spacing_km(grid, levels - 1))) <= most:
        count += len(hexagons(grid, level_spacing_km(grid, levels)))
        if count > most:
            break
        levels += 1
    return levels


@serial_blas()
def choose_levels(grid: Grid, samples: Sequence[tuple[Floats, Floats]], most: int) -> int:
    """The last level that cuts the residual at a fifth of the points that is set aside, up to `most` functions.

    Each sample is the positions and detrended values of one step. A level that gains nothing does not end the
    search, since a trend may have taken the broad pattern and left a finer one.
    """
    best = np.inf
    chosen = 1
    for levels in range(1, possible_levels(grid, most) + 1):
        error = sum(_residual(basis_for(grid, levels), *sample) for sample in samples)
        if error < (1 - _WORTHWHILE) * best:
            best = error
            chosen = levels
    return chosen


def _residual(basis: Basis, xyz: Floats, values: Floats) -> float:
    order = np.random.default_rng(0).permutation(len(values))[:_MOST_POINTS]
    tested, fitted = np.split(order, [len(order) // 5])
    design = basis.at(xyz[fitted])
    weights = solve(
        (design.T @ design).toarray() + np.eye(len(basis)), design.T @ values[fitted], assume_a="pos"
    )
    return float(np.sum((values[tested] - basis.at(xyz[tested]) @ weights) ** 2))
