"""Places to predict at, which share the sets of neighbours at the nodes of a lattice.

A set is factored once for all the places around its node. A place lies in a triangle of nodes, and its prediction is

    Σ over the three nodes of its barycentric share · its prediction from that node's set.

A share falls to zero before its node is left, so a map has no seams, and a point has the value of a cell there.
"""

from dataclasses import dataclass
from math import ceil, cos, radians, sqrt
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import lazy
from fusion_core.support.threads import chunks

_SETS_IN_A_MAP = 5000
_MOST_CELLS_APART = 4
_LEAST_SHARE = 1e-6
_PLACES_A_PART = 4096
_CELLS_A_BLOCK_SIDE = 60


@dataclass(frozen=True, eq=False)
class Targets:
    """A target is a place with one of its sets. Set g serves the targets from edges[g] up to edges[g + 1]."""

    xyz: Floats
    """Of each place."""
    centres: Floats
    """Where each set's neighbours are sought."""
    edges: Integers
    place: Integers
    """Of each target."""
    shares: Any
    """Sparse, with a row a place and a column a target. Each row adds up to 1."""
    cells_apart: int = 1
    """From node to node."""

    @classmethod
    def each(cls, xyz: Floats) -> "Targets":
        """With a set for each place."""
        count = len(xyz)
        return cls(xyz, xyz, np.arange(count + 1), np.arange(count), sparse.eye_array(count, format="csr"))

    @classmethod
    def of(
        cls, inputs: Inputs, places: Places, cells_apart: int, reach_km: Floats | float = np.inf
    ) -> "Targets":
        """With nodes so many cells apart. `reach_km` is how far from each place a set can serve it.

        Where data are so crowded that the nodes lie beyond that, the place's own set gradually takes over.
        """
        grid = inputs.grid
        xyz = inputs.xyz(places)
        if cells_apart <= 1:
            return cls.each(xyz)
        nodes = _Nodes(grid, cells_apart)
        corners, of_corners = nodes.triangles(places)
        reaches_apart = cells_apart * cell_km(grid) / np.full(len(xyz), reach_km)
        of_own = np.clip(2 * (reaches_apart - 1), 0, 1)
        shares = np.column_stack([of_corners * (1 - of_own[:, None]), of_own])
        # Nodes are numbered from zero up, and the places' own sets from -1 down.
        numbers = np.column_stack([corners, -1 - np.arange(len(xyz))])

        place, column = np.nonzero(shares > _LEAST_SHARE)
        by_set = np.argsort(numbers[place, column], kind="stable")
        place, column = place[by_set], column[by_set]
        number, starts = np.unique(numbers[place, column], return_index=True)
        share = shares[place, column]
        share /= np.bincount(place, share, len(xyz))[place]
        return cls(
            xyz,
            centres=np.vstack([xyz[-1 - number[number < 0]], nodes.xyz(number[number >= 0])]),
            edges=np.append(starts, len(place)),
            place=place,
            shares=sparse.csr_array((share, (place, np.arange(len(place)))), (len(xyz), len(place))),
            cells_apart=cells_apart,
        )

    @lazy
    def shares_of_sets(self) -> Any:
        """Like `shares`, with a column a set."""
        of_target = self.by_target(np.arange(len(self.centres)))
        columns = of_target[self.shares.indices]
        return sparse.csr_array(
            (self.shares.data, columns, self.shares.indptr), (len(self.xyz), len(self.centres))
        )

    def by_target(self, by_set: np.ndarray) -> np.ndarray:
        """A set's row for each of its targets."""
        return np.repeat(by_set, np.diff(self.edges), axis=0)

    def blended(self, by_target: Any) -> Any:
        """A row a place, from a row a target."""
        return self.shares @ by_target


def cell_km(grid: Grid) -> float:
    """The side of a square as large as the middle cell, but not much less than its height."""
    return grid.resolution * KM_PER_DEGREE * sqrt(max(cos(radians(grid.centre[1])), 0.5))


def affordable_cells_apart(grid: Grid, cost: float = 1.0) -> int:
    """How far apart the nodes must be for a map to be quick, if a set costs so many times the usual."""
    return min(ceil(sqrt(cost * grid.size / _SETS_IN_A_MAP)), _MOST_CELLS_APART)


def compact_parts(grid: Grid, places: Places) -> list[Integers]:
    """The places in patches that share few nodes, and are small enough to stay in the processor's cache."""
    row, column = np.divmod(grid.nearest_cell(places.lon, places.lat), grid.columns)
    order = np.lexsort((column // _CELLS_A_BLOCK_SIDE, row // _CELLS_A_BLOCK_SIDE))
    return [order[chunk] for chunk in chunks(len(order), _PLACES_A_PART)]


class _Nodes:
    """At the corners of every few cells, on round the Earth, and on the poles. They are numbered row by row.

    Were they at cells' centres, those cells would have less variance than the rest, and a map of it would be striped.
    """

    def __init__(self, grid: Grid, cells_apart: int) -> None:
        self._grid = grid
        degrees = cells_apart * grid.resolution
        self._columns = ceil(360 / degrees - 1e-6)
        self._degrees = degrees
        self._west = grid.west
        self._south = grid.south - degrees * ceil((grid.south + 90) / degrees)

    def triangles(self, places: Places) -> tuple[Integers, Floats]:
        """Each place's three nodes, and their shares. A square is cut from south-west to north-east."""
        column, east = self._interval((places.lon - self._west) % 360, 0, 360)
        row, north = self._interval(places.lat - self._south, -90 - self._south, 90 - self._south)
        is_below = east > north
        rows = np.column_stack([row, row + ~is_below, row + 1])
        columns = np.column_stack([column, column + is_below, column + 1]) % self._columns
        shares = np.column_stack([1 - np.maximum(east, north), abs(east - north), np.minimum(east, north)])
        return rows * self._columns + columns, shares

    def xyz(self, numbers: Integers) -> Floats:
        row, column = np.divmod(numbers, self._columns)
        lat = np.clip(self._south + row * self._degrees, -90, 90)
        lon = np.where(abs(lat) == 90, 0.0, self._west + column * self._degrees)
        return local_xyz(lon, lat, self._grid.centre)

    def _interval(self, degrees: Floats, least: float, most: float) -> tuple[Integers, Floats]:
        """Which one holds each position, and how far along. Those at the ends are cut short."""
        index = (degrees // self._degrees).astype(int)
        start = np.maximum(index * self._degrees, least)
        stop = np.minimum((index + 1) * self._degrees, most)
        return index, (degrees - start) / np.maximum(stop - start, 1e-12)
