"""Places to predict at, in groups that share one set of neighbours and so one factorization."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from fusion_core.prepare import Inputs, Places
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks

_SETS_IN_A_MAP = 5000
_WIDEST_TILE = 4
_SETS_A_PART = 256


@dataclass(frozen=True, eq=False)
class Targets:
    """Group g is the places order[edges[g]] up to order[edges[g + 1]]."""

    xyz: Floats
    """In the order of the groups."""
    order: Integers
    edges: Integers
    centres: Floats
    spare: int = 0
    """How many more neighbours a group needs than a single place does."""

    @classmethod
    def each(cls, xyz: Floats) -> "Targets":
        return cls(xyz, np.arange(len(xyz)), np.arange(len(xyz) + 1), xyz)

    @classmethod
    def of(cls, inputs: Inputs, places: Places) -> "Targets":
        """The cells of a large grid go in square tiles."""
        width = min(ceil(sqrt(inputs.grid.size / _SETS_IN_A_MAP)), _WIDEST_TILE)
        if not places.cells or width == 1:
            return cls.each(inputs.xyz(places))
        return inputs.memo.get(
            ("tiles", width), lambda: cls.tiles(inputs, np.arange(inputs.grid.size), width)
        )

    @classmethod
    def tiles(cls, inputs: Inputs, cells: Integers, width: int) -> "Targets":
        """Some cells of the grid, grouped by squares of so many cells a side."""
        row, column = np.divmod(cells, inputs.grid.columns)
        tile = row // width * inputs.grid.columns + column // width
        by_tile = np.argsort(tile, kind="stable")
        edges = np.append(np.flatnonzero(np.diff(tile[by_tile], prepend=-1)), len(tile))
        order = cells[by_tile]
        xyz = inputs.xyz(inputs.cells)[order]
        centres = np.add.reduceat(xyz, edges[:-1]) / np.diff(edges)[:, None]
        return cls(xyz, order, edges, centres, spare=min(width, _WIDEST_TILE) ** 2 - 1)

    def parts(self) -> list["Targets"]:
        """Runs of whole groups, few enough for their working arrays to stay in the processor's cache."""
        parts = []
        for groups in chunks(len(self.centres), _SETS_A_PART):
            edges = self.edges[groups.start : groups.stop + 1]
            own = slice(edges[0], edges[-1])
            parts.append(
                Targets(self.xyz[own], self.order[own], edges - edges[0], self.centres[groups], self.spare)
            )
        return parts

    def by_place(self, by_group: np.ndarray) -> np.ndarray:
        """A group's row for each of its places, still in the order of the groups."""
        return np.repeat(by_group, np.diff(self.edges), axis=0)

    def restored(self, values: Floats) -> Floats:
        """From the order of the groups back to that of the places."""
        result = np.empty_like(values)
        result[self.order] = values
        return result
