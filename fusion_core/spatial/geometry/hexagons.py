"""Centres of hexagons of any size, from the H3 grid on the icosahedron."""

from functools import lru_cache
from math import ceil, log, sqrt

import h3
import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM, distance_km, local_xyz
from fusion_core.support.arrays import Floats, Integers

# H3's own hexagons are nearly regular here, in the middle of a face of the icosahedron.
_ORIGIN = (23.717, 13.998)


def native_spacing_km(resolution: int) -> float:
    """The mean distance between neighbouring centres."""
    return sqrt(2 * h3.average_hexagon_area(resolution, "km^2") / sqrt(3))


class Hexagons:
    """Those whose centres lie within `reach` spacings of a region.

    H3's sizes go in steps of 2.6, so for a region its grid is enlarged about the region's centre to the size
    that is wanted. A near-global region takes the nearest of H3's own sizes.
    """

    def __init__(self, grid: Grid, spacing_km: float, reach: float = 1.0) -> None:
        steps = log(native_spacing_km(0) / spacing_km, sqrt(7))
        resolution = min(15, max(0, round(steps) if grid.near_global else ceil(steps)))
        self.spacing_km = native_spacing_km(resolution) if grid.near_global else spacing_km
        lon, lat = _global(resolution) if grid.near_global else _enlarged(grid, resolution, spacing_km, reach)
        edge = np.clip(grid.unwrap(lon), grid.west, grid.east), np.clip(lat, grid.south, grid.north)
        near = distance_km(lon, lat, *edge) <= reach * self.spacing_km
        self.lon, self.lat, self._centre = lon[near], lat[near], grid.centre
        self.xyz = local_xyz(self.lon, self.lat, grid.centre)
        self.tree = KDTree(self.xyz)

    def __len__(self) -> int:
        return len(self.lon)

    def containing(self, lon: Floats, lat: Floats) -> Integers:
        return self.tree.query(local_xyz(lon, lat, self._centre))[1]


@lru_cache(maxsize=32)
def hexagons(grid: Grid, spacing_km: float, reach: float = 1.0) -> Hexagons:
    return Hexagons(grid, spacing_km, reach)


def radius_km(grid: Grid) -> float:
    """From the region's centre to its farthest corner."""
    lon, lat = np.array([grid.west, grid.west]), np.array([grid.south, grid.north])
    return float(distance_km(lon, lat, *np.full((2, 2), grid.centre).T).max())


def _global(resolution: int) -> tuple[Floats, Floats]:
    cells = sorted(cell for base in h3.get_res0_cells() for cell in h3.cell_to_children(base, resolution))
    lat, lon = np.array([h3.cell_to_latlng(cell) for cell in cells]).T
    return lon, lat


def _enlarged(grid: Grid, resolution: int, spacing_km: float, reach: float) -> tuple[Floats, Floats]:
    middle = h3.latlng_to_cell(*_ORIGIN[::-1], resolution)
    origin = h3.cell_to_latlng(middle)[::-1]

    def around(rings: int) -> Floats:
        lat, lon = np.array([h3.cell_to_latlng(cell) for cell in sorted(h3.grid_disk(middle, rings))]).T
        return local_xyz(lon, lat, origin)[:, :2]

    own_km = np.sort(np.hypot(*around(1).T))[1:].mean()
    east, north = around(ceil(1.25 * (radius_km(grid) / spacing_km + reach)) + 1).T * spacing_km / own_km
    return _travelled(
        grid.centre, np.arctan2(east, north), np.minimum(np.hypot(east, north) / EARTH_RADIUS_KM, 3.1)
    )


def _travelled(start: tuple[float, float], bearing: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """Where great circles from `start` lead; bearings and angles are in radians."""
    lon, lat = np.radians(start)
    sine = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(bearing)
    turn = np.arctan2(np.sin(bearing) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine)
    return np.degrees(lon + turn), np.degrees(np.arcsin(sine))
