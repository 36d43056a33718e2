"""Outlines, land and terrain from the bundled files, with no network."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from fusion_core.support.arrays import Floats, Mask

_PACKAGE = Path(__file__).parent
ASSETS = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "assets"
"""The bundled files: inside the package once installed from a wheel, beside it in a checkout."""

# On a larger map the finer outlines add points that no screen can show.
_FINE_SQUARE_DEGREES = 8000


def outlines(
    kind: Literal["coastlines", "borders"], west: float, east: float, south: float, north: float
) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of the lines in a box, with NaN between one line and the next.

    Across the date line, longitudes run on past 180. Coastlines include the shores of lakes.
    """
    east = east + 360 if east <= west else east
    lines = _lines(kind, "50m" if (east - west) * (north - south) <= _FINE_SQUARE_DEGREES else "110m")
    # A stored line may itself run past the date line, so the turns on either side are searched too.
    turns = range(int(west // 360) - 1, int(east // 360) + 3)
    points = np.concatenate([_clip(lines, west, east, south, north, 360 * turn) for turn in turns])[:-1]
    return points[:, 0].copy(), points[:, 1].copy()


def is_land(lon: ArrayLike, lat: ArrayLike) -> Mask:
    """Whether each point is on land, to about 4 km. Large lakes are not land.

    >>> is_land([2.3, -30.0], [48.9, 30.0])
    array([ True, False])
    """
    return _in_mask("land", lon, lat)


def elevation(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Metres above sea level, interpolated from cells of 1/12°, and 0 over the sea."""
    metres = _load("elevation", "metres")
    rows, columns = metres.shape
    row, column, known = _position(lon, lat, rows)
    row, column = np.clip(row - 0.5, 0, rows - 1), column - 0.5
    south, west = np.minimum(row.astype(np.intp), rows - 2), np.floor(column).astype(np.intp)
    up, across, east = row - south, column - west, (west + 1) % columns
    below, above = ((1 - across) * metres[r, west] + across * metres[r, east] for r in (south, south + 1))
    height = np.where(_in_mask("sea", lon, lat), 0.0, (1 - up) * below + up * above)
    return np.where(known, height, np.nan)


@cache
def _load(file: str, name: str) -> NDArray[Any]:
    with np.load(ASSETS / f"{file}.npz", allow_pickle=False) as arrays:
        return arrays[name]


@cache
def _lines(kind: str, detail: str) -> shapely.STRtree:
    points = np.cumsum(_load("outlines", f"{kind}_{detail}_steps"), axis=0) / 100
    lengths = _load("outlines", f"{kind}_{detail}_lengths")
    return shapely.STRtree(shapely.linestrings(points, indices=np.repeat(np.arange(len(lengths)), lengths)))


def _clip(lines: shapely.STRtree, west: float, east: float, south: float, north: float, shift: int) -> Floats:
    """Points of the lines that lie in the box once moved `shift` degrees east, with NaN after each line."""
    box = (west - shift, south, east - shift, north)
    near = lines.geometries[np.sort(lines.query(shapely.box(*box)))]
    parts = shapely.get_parts(shapely.clip_by_rect(near, *box))
    points = shapely.get_coordinates(parts) + np.array([shift, 0])
    return np.insert(points, np.cumsum(shapely.get_num_coordinates(parts)), np.nan, axis=0)


def _position(lon: ArrayLike, lat: ArrayLike, rows: int) -> tuple[Floats, Floats, Mask]:
    """Fractional row and column on a global grid, and which points have a place at all."""
    lon, lat = np.asarray(lon, float), np.asarray(lat, float)
    known = np.isfinite(lon) & (np.abs(lat) <= 90)
    row, column = np.where(known, lat + 90, 0), np.where(known, lon + 180, 0) % 360
    return row * (rows / 180), column * (rows / 180), known


def _in_mask(name: str, lon: ArrayLike, lat: ArrayLike) -> Mask:
    """Look points up in a mask that holds eight cells to a byte."""
    bits = _load("surface", name)
    rows = len(bits)
    row, column, known = _position(lon, lat, rows)
    cell = column.astype(np.intp) % (2 * rows)
    byte = bits[np.minimum(row.astype(np.intp), rows - 1), cell >> 3]
    return known & (byte & (128 >> (cell & 7)) > 0)
