"""What a step's pixels or soundings say about given points, and about the cells of a grid."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import cKDTree

from fusion_core.observations import Observations
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM, local_xyz
from fusion_core.support.arrays import Floats, Integers

KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180
SAME_PLACE_KM = 0.01
_HALF_DIAGONAL = 0.71


def place_codes(lon: Floats, lat: Floats) -> Integers:
    """Equal for points within about a metre of each other, whichever way longitudes are counted."""
    column = np.round(lon.astype(float) % 360 * 1e5).astype(np.int64) % 36_000_000
    return np.round((lat.astype(float) + 90) * 1e5).astype(np.int64) * 36_000_000 + column


def average_by_place(rows: Observations) -> Observations:
    """One row a place. The error is that of one value, since errors at a place rarely average out."""
    _, first, place = np.unique(place_codes(rows.lon, rows.lat), return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return rows
    count = np.bincount(place)
    error = None if rows.error is None else np.sqrt(np.bincount(place, rows.error**2) / count)
    return replace(rows.take(first), value=np.bincount(place, rows.value) / count, error=error)


def on_grid(rows: Observations, grid: Grid) -> Floats:
    """Fine pixels are averaged in their cells; coarse ones spread over the cells whose centres they cover."""
    averaged = grid.average(rows.lon, rows.lat, rows.value)
    pixel_km = rows.footprint_km or max(rows.pixel_degrees or (0.0,)) * KM_PER_DEGREE
    cell_km = grid.resolution * KM_PER_DEGREE
    if pixel_km < _HALF_DIAGONAL * cell_km * np.cos(np.radians(grid.centre[1])):
        return averaged
    if _pixels_are_cells(rows, grid):
        return averaged
    wanted = np.isnan(averaged) | (pixel_km > 1.01 * cell_km)
    lon, lat = grid.centres()
    sampled = sample(
        rows, lon[wanted], lat[wanted], grid, reach=0.5 if pixel_km < cell_km else _HALF_DIAGONAL
    )
    averaged[wanted] = np.where(np.isnan(sampled), averaged[wanted], sampled)
    return averaged


def _pixels_are_cells(rows: Observations, grid: Grid) -> bool:
    if not (len(rows) and rows.pixel_degrees and np.allclose(rows.pixel_degrees, grid.resolution, rtol=1e-4)):
        return False
    offsets = np.concatenate([rows.lon - grid.west, rows.lat - grid.south]) / grid.resolution % 1
    return bool(np.abs(offsets - 0.5).max() < 0.01)


def sample(rows: Observations, lon: Floats, lat: Floats, grid: Grid, reach: float = _HALF_DIAGONAL) -> Floats:
    """The pixel that holds each point; for swaths and tables, the mean over days of each day's nearest value.

    `reach` is how far a value counts, in pixel widths.
    """
    if not len(rows) or not len(lon):
        return np.full(len(lon), np.nan)
    if rows.pixel_degrees:
        reach_km = max(rows.pixel_degrees) * KM_PER_DEGREE
        return _containing_pixel(near(rows, lon, lat, reach_km, grid), lon, lat, rows.pixel_degrees)
    reach_km = reach * (rows.footprint_km or _spacing_km(rows, grid))
    return _nearest_each_day(near(rows, lon, lat, reach_km, grid), lon, lat, reach_km, grid)


def near(rows: Observations, lon: Floats, lat: Floats, reach_km: float, grid: Grid) -> Observations:
    """Leave out most of what is out of reach, since that is far quicker than searching it."""
    if len(rows) < 5_000 or grid.near_global:
        return rows
    narrowest = np.cos(np.radians(min(89.0, max(abs(grid.south), abs(grid.north)))))
    cells = int(reach_km / (grid.resolution * KM_PER_DEGREE * narrowest)) + 1
    wanted = np.zeros(grid.size, bool)
    wanted[grid.nearest_cell(lon, lat)] = True
    wanted = maximum_filter(wanted.reshape(grid.shape), size=2 * cells + 1).ravel()
    return rows.take(wanted[grid.nearest_cell(rows.lon, rows.lat)])


def _containing_pixel(rows: Observations, lon: Floats, lat: Floats, pixel: tuple[float, float]) -> Floats:
    def in_pixels(x: Floats, y: Floats) -> Floats:
        return np.column_stack([x % 360 / pixel[0] % (360 / pixel[0]), y / pixel[1]])

    tree = cKDTree(in_pixels(rows.lon, rows.lat), boxsize=(360 / pixel[0], 0), balanced_tree=False)
    _, nearest = tree.query(in_pixels(lon, lat), p=np.inf, distance_upper_bound=0.501)
    return np.append(rows.value, np.nan)[nearest]


def _nearest_each_day(rows: Observations, lon: Floats, lat: Floats, reach_km: float, grid: Grid) -> Floats:
    points = cKDTree(local_xyz(lon, lat, grid.centre), balanced_tree=False)
    values = cKDTree(local_xyz(rows.lon, rows.lat, grid.centre), balanced_tree=False)
    pairs = points.sparse_distance_matrix(values, reach_km, output_type="ndarray")
    point, row, distance = pairs["i"], pairs["j"], pairs["v"]
    day = np.zeros(len(row), int) if rows.raster else _days(rows)[row]
    _, group = np.unique(point * 1_000_000 + day, return_inverse=True)
    # Values extracted at a site are that site's own, and a neighbour's do not fill its other days.
    own = _least(point, distance) <= SAME_PLACE_KM
    used = distance <= np.where(own, SAME_PLACE_KM, _least(group, distance) + 1e-9)
    weight = used / np.maximum(1, np.bincount(group, used))[group]
    with np.errstate(invalid="ignore"):
        return np.bincount(point, weight * rows.value[row], len(lon)) / np.bincount(point, weight, len(lon))


def _least(group: Integers, values: Floats) -> Floats:
    """For each value, the least in its group."""
    least = np.full(group.max(initial=0) + 1, np.inf)
    np.minimum.at(least, group, values)
    return least[group]


def _days(rows: Observations) -> Integers:
    return np.zeros(len(rows), int) if rows.time is None else rows.time.astype("datetime64[D]").astype(int)


def _spacing_km(rows: Observations, grid: Grid) -> float:
    """For a table with no stated pixel size: the usual gap between a day's places, at most a cell."""
    days = _days(rows)
    one_day = average_by_place(rows.take(days == days[len(days) // 2]))
    xyz = local_xyz(one_day.lon, one_day.lat, grid.centre)
    # The third neighbour on a grid of oblong pixels lies along the longer side.
    gaps, _ = cKDTree(xyz, balanced_tree=False).query(xyz[:: 1 + len(xyz) // 500], k=[4])
    return float(min(np.median(gaps), grid.resolution * KM_PER_DEGREE))
