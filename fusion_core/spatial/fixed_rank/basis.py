"""Sparse bisquare basis functions at several resolutions (Kalmus et al. 2022, appendix B; Zou et al. 2020, eq. 9)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fusion_core.spatial.fixed_rank.low_rank import Precision, quadratic_forms
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons, native_spacing_km, radius_km
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers

_WIDTH = 1.5
"""A function's radius, in spacings of its level."""
_TILE = 20


def level_spacing_km(grid: Grid, level: int) -> float:
    """Counted from zero. It halves from level to level, or over the whole sphere follows H3's sizes."""
    if grid.near_global:
        return native_spacing_km(level)
    return radius_km(grid) / 1.5 / 2**level


def bisquare(distance_km: Floats, spacing_km: float) -> Floats:
    """(1 - (d/r)²)² within the radius r of a level's functions, and zero beyond it."""
    radius = _WIDTH * spacing_km
    return np.maximum(0, 1 - (distance_km / radius) ** 2) ** 2


@dataclass(frozen=True, eq=False)
class _Tile:
    """Some neighbouring cells, the functions that reach them, and that dense part of the design."""

    cells: Integers
    functions: Integers
    design: Floats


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
        """A row a point and a column a function: the design S, on chord distance."""
        points = KDTree(xyz, balanced_tree=False, compact_nodes=False)
        return sparse.hstack([_bisquares(points, level) for level in self.levels], format="csr")

    @cached_property
    def at_cells(self) -> sparse.csr_array:
        """The design at the centres of the grid's cells."""
        return self.at(local_xyz(*self.grid.centres(), self.grid.centre))

    def covariance(self, level_variances: Floats) -> Floats:
        """Of all the weights: K = diag(v₁ R₁, v₂ R₂, …), since levels are independent."""
        levels = zip(level_variances, self.correlations, strict=True)
        return block_diag(*(variance * correlation for variance, correlation in levels))

    def cell_variances(self, covariance: Floats) -> Floats:
        """In each cell, of the field whose weights have this covariance: the diagonal of S K Sᵀ."""
        variances = np.empty(self.grid.size)
        for tile in self._tiles:
            block = covariance[tile.functions[:, None], tile.functions]
            variances[tile.cells] = quadratic_forms(tile.design, block)
        return variances

    def level_variances(self, cells: Integers) -> Floats:
        """The mean variance in these cells of each level's field, if its weights have a variance of one."""
        design = self.at_cells[cells]
        pairs = zip(self.blocks, self.correlations, strict=True)
        return np.array([quadratic_forms(design[:, block], matrix).mean() for block, matrix in pairs])

    @cached_property
    def _tiles(self) -> list[_Tile]:
        """Neighbouring cells use the same few functions, and dense products are ten times as quick."""
        row, column = np.divmod(np.arange(self.grid.size), self.grid.columns)
        label = row // _TILE * self.grid.columns + column // _TILE
        tiles = []
        for cells in rows_by_label(label).values():
            design = self.at_cells[cells]
            functions = np.unique(design.indices)
            tiles.append(_Tile(cells, functions, design[:, functions].toarray()))
        return tiles

    @cached_property
    def correlations(self) -> list[Floats]:
        """Of each level's weights: exponential, over one spacing, which keeps a level from looking bumpy."""
        return [np.exp(-cdist(level.xyz, level.xyz) / level.spacing_km) for level in self.levels]

    @cached_property
    def precisions(self) -> list[Precision]:
        """Of each level's correlations."""
        return [Precision.of(correlation) for correlation in self.correlations]


@lru_cache(maxsize=8)
def basis_for(grid: Grid, levels: int) -> Basis:
    """A basis that is shared, with all that it has computed, between fits on one grid."""
    return Basis(grid, levels)


def _bisquares(points: KDTree, level: Hexagons) -> sparse.csr_array:
    pairs = points.sparse_distance_matrix(level.tree, _WIDTH * level.spacing_km, output_type="ndarray")
    values = bisquare(pairs["v"], level.spacing_km)
    return sparse.csr_array((values, (pairs["i"], pairs["j"])), shape=(points.n, len(level)))
