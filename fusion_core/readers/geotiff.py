"""GeoTIFF, in any coordinate reference system."""

import warnings
from functools import lru_cache
from math import ceil, floor
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from fusion_core.arrays import Floats
from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers import columns, limits
from fusion_core.readers.projection import pixel_km, to_degrees
from fusion_core.readers.request import Request, Window
from fusion_core.readers.screening import is_missing, screened

_PAD_PIXELS = 2


def read_geotiff(path: Path, request: Request) -> Observations:
    # Importing GDAL is slow, and most studies do without it.
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, driver="GTiff") as raster:
            if raster.crs is None:
                raise SkyfuseError("has no coordinate reference system, so its pixels cannot be placed.")
            return _observations(raster, request)


def _observations(raster: Any, request: Request) -> Observations:
    source = request.source
    names = [name or str(number) for number, name in enumerate(raster.descriptions, 1)]
    rows, cols = _wanted_pixels(raster, request.window)
    pixels = (rows[1] - rows[0]) * (cols[1] - cols[0])
    limits.check_values(pixels)
    lon, lat, size_km = _places(raster.crs.to_wkt(), tuple(raster.transform)[:6], rows, cols)

    def band(name: str) -> Floats:
        index = names.index(name)
        stored = raster.read(index + 1, window=(rows, cols), masked=True).astype(float).filled(np.nan).ravel()
        stored[is_missing(stored, source)] = np.nan
        return stored * raster.scales[index] + raster.offsets[index]

    variable = _band_name(names, source.variable)
    upright = raster.crs.is_geographic and raster.transform.b == raster.transform.d == 0
    observations = Observations(
        lon=lon,
        lat=lat,
        value=band(variable),
        error=band(columns.named(names, source.error, "band")) if isinstance(source.error, str) else None,
        format="GeoTIFF",
        variable=variable if raster.descriptions[names.index(variable)] else f"band {variable}",
        units=raster.units[names.index(variable)] or raster.tags().get("units"),
        pixel_degrees=(abs(raster.transform.a), abs(raster.transform.e)) if upright else None,
        footprint_km=None if upright else size_km,
        raster=True,
    ).counting("outside the region", raster.height * raster.width - pixels)
    return screened(observations, source, names, band)


def _band_name(names: list[str], wanted: str | None) -> str:
    if len(names) == 1:
        return names[0]
    if wanted is None:
        raise SkyfuseError(f"has several bands, so name one with 'variable': {', '.join(names)}.")
    if wanted.isdigit() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    return columns.named(names, wanted, "band")


def _wanted_pixels(raster: Any, window: Window | None) -> tuple[tuple[int, int], tuple[int, int]]:
    """The rows and columns that reach the window, found from a coarse lattice over the raster."""
    whole = (0, raster.height), (0, raster.width)
    if window is None or raster.height * raster.width < 1_000_000:
        return whole
    col, row = np.meshgrid(np.linspace(0, raster.width, 201), np.linspace(0, raster.height, 201))
    lon, lat = to_degrees(CRS.from_wkt(raster.crs.to_wkt()), *_mapped(tuple(raster.transform), col, row))
    lattice_degrees = (pixel_km(lon, lat) or 0) / 111 / max(0.05, np.cos(np.radians(window.grid.centre[1])))
    near = window.grid.contains(lon, lat, window.margin + 2 * lattice_degrees)
    if not near.any():
        return (0, 1), (0, 1)
    return _extent(row[near], raster.height), _extent(col[near], raster.width)


def _extent(positions: Floats, size: int) -> tuple[int, int]:
    return max(0, floor(positions.min()) - _PAD_PIXELS), min(size, ceil(positions.max()) + _PAD_PIXELS)


def _mapped(transform: tuple[float, ...], col: Floats, row: Floats) -> tuple[Floats, Floats]:
    a, b, c, d, e, f = transform[:6]
    return a * col + b * row + c, d * col + e * row + f


@lru_cache(maxsize=2)
def _places(
    crs: str, transform: tuple[float, ...], rows: tuple[int, int], cols: tuple[int, int]
) -> tuple[Floats, Floats, float | None]:
    """Pixel centres. A series of images shares them, and projecting costs more than reading."""
    col, row = np.meshgrid(np.arange(*cols) + 0.5, np.arange(*rows) + 0.5)
    system = CRS.from_wkt(crs)
    lon, lat = to_degrees(system, *_mapped(transform, col, row))
    # Single precision places a projected pixel to a metre, in half the memory.
    precision = np.float32 if system.is_projected else np.float64
    return lon.ravel().astype(precision), lat.ravel().astype(precision), pixel_km(lon, lat)
