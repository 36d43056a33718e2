"""Slanting lines over the cells that are unlike every station's place."""

import numpy as np

from dashboard.plots.maps.planes import narrowing
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Mask

HATCHED = "Hatched: extrapolated"

_LINES = 50
"""Across the longer side of the region."""
_POINTS = 600
_POINTS_A_BEND = 20


def hatching(grid: Grid, cells: Mask | None) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, with NaN between the lines."""
    if cells is None or not cells.any():
        return np.empty(0), np.empty(0)
    width = (grid.east - grid.west) * narrowing(grid)
    height = grid.north - grid.south
    side = max(width, height)
    north = np.linspace(-1e-3, 1.001, _POINTS) * height
    east = np.arange(-height, width, side / _LINES)[:, None] + north
    lon = (grid.west + east / narrowing(grid)).ravel()
    lat = np.broadcast_to(grid.south + north, east.shape).ravel()
    on_grid = (lon > grid.west) & (lon < grid.east) & (lat > grid.south) & (lat < grid.north)
    inside = on_grid & cells.ravel()[grid.nearest_cell(lon, lat)]
    is_break = ~inside & np.roll(inside, 1)
    is_end = ~(np.roll(inside, 1) & np.roll(inside, -1))
    # A few points between the ends let a line bend in a projection.
    kept = is_break | (inside & (is_end | (np.arange(len(lon)) % _POINTS_A_BEND == 0)))
    return np.where(inside, lon, np.nan)[kept], np.where(inside, lat, np.nan)[kept]
