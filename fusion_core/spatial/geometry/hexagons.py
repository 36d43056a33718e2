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
_ORIGIN_LON = 23.717
_ORIGIN_LAT = 13.998
_FINEST_RESOLUTION = 15
# In radians: just short of the antipode, where every bearing leads to one point.
_LONGEST_ARC = 3.1


def native_spacing_km(resolution: int) -> float:
    """The mean distance between neighbouring centres."""
    return sqrt(2 * h3.average_hexagon_area(resolution, "km^2") / sqrt(3))


class Hexagons:
    """Those whose centres lie within `reach` spacings of a region.

    H3's sizes go in steps of 2.6, so for a region its grid is enlarged about the region's centre to the size
    that is wanted. A near-global region takes the nearest of H3's own sizes.
    """

    def __init__(self, grid: Grid, spacing_km: float, reach: float = 1.0) -> None:
        # Each of H3's resolutions has seven times the cells of the one before.
        exact_resolution = log(native_spacing_km(0) / spacing_km, sqrt(7))
        resolution = round(exact_resolution) if grid.near_global else ceil(exact_resolution)
        resolution = min(_FINEST_RESOLUTION, max(0, resolution))
        if grid.near_global:
            self.spacing_km = native_spacing_km(resolution)
            lon, lat = _global(resolution)
        else:
            self.spacing_km = spacing_km
            lon, lat = _enlarged(grid, resolution, spacing_km, reach)
        lon_in_region = np.clip(grid.unwrap(lon), grid.west, grid.east)
        lat_in_region = np.clip(lat, grid.south, grid.north)
        near = distance_km(lon, lat, lon_in_region, lat_in_region) <= reach * self.spacing_km
        self.lon = lon[near]
        self.lat = lat[near]
        self._centre = grid.centre
        self.xyz = local_xyz(self.lon, self.lat, grid.centre)
        self.tree = KDTree(self.xyz)

    def __len__(self) -> int:
        return len(self.lon)

    def containing(self, lon: Floats, lat: Floats) -> Integers:
        """The index of the hexagon whose centre is nearest to each point."""
        _, nearest = self.tree.query(local_xyz(lon, lat, self._centre))
        return nearest


@lru_cache(maxsize=32)
def hexagons(grid: Grid, spacing_km: float, reach: float = 1.0) -> Hexagons:
    """`Hexagons`, remembered from one call to the next."""
    return Hexagons(grid, spacing_km, reach)


def radius_km(grid: Grid) -> float:
    """From the region's centre to its farthest corner."""
    centre_lon, centre_lat = grid.centre
    # The eastern corners mirror the western ones.
    to_corners = distance_km(grid.west, [grid.south, grid.north], centre_lon, centre_lat)
    return float(to_corners.max())


def _centres(cells: list[str]) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of H3 cells, in the order of their names."""
    lat, lon = np.array([h3.cell_to_latlng(cell) for cell in sorted(cells)]).T
    return lon, lat


def _global(resolution: int) -> tuple[Floats, Floats]:
    cells = [cell for base in h3.get_res0_cells() for cell in h3.cell_to_children(base, resolution)]
    return _centres(cells)


def _enlarged(grid: Grid, resolution: int, spacing_km: float, reach: float) -> tuple[Floats, Floats]:
    """A patch of H3's grid, scaled to the spacing and moved to the region's centre."""
    middle = h3.latlng_to_cell(_ORIGIN_LAT, _ORIGIN_LON, resolution)
    middle_lat, middle_lon = h3.cell_to_latlng(middle)

    def offsets_km(rings: int) -> tuple[Floats, Floats]:
        lon, lat = _centres(h3.grid_disk(middle, rings))
        east, north, _ = local_xyz(lon, lat, (middle_lon, middle_lat)).T
        return east, north

    # The shortest distance is the middle's own, and the others are to its six neighbours.
    first_ring_km = np.sort(np.hypot(*offsets_km(1)))[1:]
    patch_spacing_km = first_ring_km.mean()
    rings = ceil(1.25 * (radius_km(grid) / spacing_km + reach)) + 1
    east, north = offsets_km(rings)
    east = east * spacing_km / patch_spacing_km
    north = north * spacing_km / patch_spacing_km
    bearing = np.arctan2(east, north)
    angle = np.minimum(np.hypot(east, north) / EARTH_RADIUS_KM, _LONGEST_ARC)
    return _travelled(grid.centre, bearing, angle)


def _travelled(start: tuple[float, float], bearing: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """Where great circles from `start` lead; bearings and angles are in radians."""
    lon, lat = np.radians(start)
    sine_of_end_lat = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(bearing)
    turn = np.arctan2(
        np.sin(bearing) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine_of_end_lat
    )
    return np.degrees(lon + turn), np.degrees(np.arcsin(sine_of_end_lat))
