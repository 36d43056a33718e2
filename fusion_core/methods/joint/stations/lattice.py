"""A coarse lattice over the region, from which a field is smoothed.

Close stations judge a satellite by its finest detail, which is noisy, and would give it no weight even where its
broad patterns are all that there is to go by. So those patterns are also a term of their own.
"""

from dataclasses import dataclass

import numpy as np

from fusion_core.prepare import Places
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

_NODES = 800
_WIDTH_IN_SPACINGS = 1.5


@dataclass(frozen=True, eq=False)
class Lattice:
    grid: Grid
    lon: Floats
    lat: Floats

    @classmethod
    def over(cls, grid: Grid) -> "Lattice":
        """About as far apart east to west as south to north."""
        aspect = grid.columns * np.cos(np.radians(grid.centre[1])) / grid.rows
        rows = int(np.clip(round(np.sqrt(_NODES / aspect)), 2, _NODES // 2))
        return cls(
            grid, np.linspace(grid.west, grid.east, _NODES // rows), np.linspace(grid.south, grid.north, rows)
        )

    @property
    def nodes(self) -> Places:
        lon, lat = np.meshgrid(self.lon, self.lat)
        return Places(lon.ravel(), lat.ravel(), np.full(lon.size, np.nan))

    def smoothed(self, at_nodes: Floats, places: Places) -> Floats:
        """The mean of the nodes' values, with Gaussian weights."""
        image = at_nodes.reshape(len(self.lat), len(self.lon))
        if places.cells:
            return (_weights(self.grid.lat, self.lat) @ image @ _weights(self.grid.lon, self.lon).T).ravel()
        along_rows = _weights(places.lat, self.lat) @ image
        return np.sum(along_rows * _weights(self.grid.unwrap(places.lon), self.lon), axis=1)


def _weights(positions: Floats, nodes: Floats) -> Floats:
    distance = (np.clip(positions, nodes[0], nodes[-1])[:, None] - nodes) / (nodes[1] - nodes[0])
    weights = np.exp(-((distance / _WIDTH_IN_SPACINGS) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
