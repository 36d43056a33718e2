"""Outlines, names, land and terrain from the bundled files, with no network."""

from dataclasses import dataclass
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

STEPS_A_DEGREE = 500
"""Outlines are stored in whole numbers of these steps, which are about 200 m."""

STEPS_A_LOG = 20
"""Populations are stored as so many times their logarithm."""

OutlineKind = Literal["coastlines", "borders", "countries", "states"]

# The largest pixel, in degrees, for which each of Natural Earth's scales is worth its points.
_COARSEST_PIXEL = {"10m": 0.035, "50m": 0.25, "110m": np.inf}
_USUAL_PIXELS = 600
_STRAYING_PIXELS = 0.4
_SMALLEST_ISLAND_PIXELS = 7
# Long straight borders keep a point this often, so that they bend in a projection.
_LONGEST_SEGMENT_DEGREES = 1.0


@dataclass(frozen=True, eq=False)
class Names:
    """Towns or countries, largest first."""

    name: NDArray[np.object_]
    lon: Floats
    lat: Floats
    size: Floats
    """A town's population, four times over for a capital; the degrees from a country's name to its edge."""


def outlines(
    kind: OutlineKind, west: float, east: float, south: float, north: float, pixel: float | None = None
) -> tuple[Floats, Floats]:
    """Longitudes and latitudes of the lines in a box, with NaN between one line and the next.

    They have the detail that shows where a pixel is `pixel` degrees; by default, with the box 600 pixels long.
    Across the date line, longitudes run on past 180. Coastlines include the shores of lakes, and `borders` are
    those of both `countries` and `states`.
    """
    east = east + 360 if east <= west else east
    pixel = pixel or max(east - west, north - south) / _USUAL_PIXELS
    detail = next(name for name, coarsest in _COARSEST_PIXEL.items() if pixel <= coarsest)
    # A stored line may itself run past the date line, so the turns on either side are searched too.
    shifts = 360 * np.arange(west // 360 - 1, east // 360 + 3)
    pieces = [
        _clip(_lines(layer, detail), (west - shift, south, east - shift, north), pixel) + np.array([shift, 0])
        for layer in (("countries", "states") if kind == "borders" else (kind,))
        for shift in shifts
    ]
    lon, lat = np.concatenate(pieces)[:-1].T
    return lon.copy(), lat.copy()


@cache
def names(kind: Literal["towns", "countries"]) -> Names:
    """Towns of more than about 15,000 people, or countries.

    >>> names("countries").name[0]
    'Russia'
    """
    text = _load("names", f"{kind}_name").tobytes().decode()
    columns = {key: _load("names", f"{kind}_{key}").astype(float) for key in ("lon", "lat", "size")}
    return Names(np.array(text.split("\n"), object), **columns)


@cache
def settlements() -> tuple[Floats, Floats, Floats]:
    """The longitude, latitude and population of places of over 1,000 people."""
    lon, lat = (np.cumsum(_load("settlements", name)) / 100 for name in ("lon_steps", "lat_steps"))
    return lon, lat, np.exp(_load("settlements", "log_people") / STEPS_A_LOG)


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
    row = np.clip(row - 0.5, 0, rows - 1)
    column = column - 0.5
    south = np.minimum(row.astype(np.intp), rows - 2)
    west = np.floor(column).astype(np.intp)
    up = row - south
    across = column - west
    east = (west + 1) % columns
    below, above = ((1 - across) * metres[r, west] + across * metres[r, east] for r in (south, south + 1))
    height = np.where(_in_mask("sea", lon, lat), 0.0, (1 - up) * below + up * above)
    return np.where(known, height, np.nan)


@cache
def _load(file: str, name: str) -> NDArray[Any]:
    with np.load(ASSETS / f"{file}.npz", allow_pickle=False) as arrays:
        return arrays[name]


@cache
def _lines(kind: str, detail: str) -> shapely.STRtree:
    if (kind, detail) == ("states", "10m"):
        return _lines(kind, "50m")
    points = np.cumsum(_load("outlines", f"{kind}_{detail}_steps"), axis=0) / STEPS_A_DEGREE
    lengths = _load("outlines", f"{kind}_{detail}_lengths")
    return shapely.STRtree(shapely.linestrings(points, indices=np.repeat(np.arange(len(lengths)), lengths)))


def _clip(lines: shapely.STRtree, box: tuple[float, float, float, float], pixel: float) -> Floats:
    """Points of the lines within a west, south, east and north, with NaN after each line."""
    near = lines.geometries[np.sort(lines.query(shapely.box(*box)))]
    is_speck = shapely.is_closed(near) & (shapely.length(near) < _SMALLEST_ISLAND_PIXELS * pixel)
    parts = shapely.get_parts(shapely.clip_by_rect(near[~is_speck], *box))
    parts = shapely.simplify(parts, _STRAYING_PIXELS * pixel, preserve_topology=False)
    parts = shapely.segmentize(parts[shapely.length(parts) > 0], _LONGEST_SEGMENT_DEGREES)
    ends = np.cumsum(shapely.get_num_coordinates(parts))
    return np.insert(shapely.get_coordinates(parts), ends, np.nan, axis=0)


def _position(lon: ArrayLike, lat: ArrayLike, rows: int) -> tuple[Floats, Floats, Mask]:
    """Fractional row and column on a global grid, and which points have a place at all."""
    lon = np.asarray(lon, float)
    lat = np.asarray(lat, float)
    known = np.isfinite(lon) & (np.abs(lat) <= 90)
    row = np.where(known, lat + 90, 0)
    column = np.where(known, lon + 180, 0) % 360
    return row * (rows / 180), column * (rows / 180), known


def _in_mask(name: str, lon: ArrayLike, lat: ArrayLike) -> Mask:
    """Look points up in a mask that holds eight cells to a byte."""
    bits = _load("surface", name)
    rows = len(bits)
    row, column, known = _position(lon, lat, rows)
    cell = column.astype(np.intp) % (2 * rows)
    byte = bits[np.minimum(row.astype(np.intp), rows - 1), cell >> 3]
    return known & (byte & (128 >> (cell & 7)) > 0)
