"""Where the pixels of an HDF-EOS tile on the sinusoidal projection are."""

import re
from dataclasses import dataclass

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.readers.satellites.granule import Granule
from fusion_core.support.arrays import Floats

_RADIUS_METRES = 6371007.181
_NUMBER = r"\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*"


@dataclass(frozen=True)
class Tile:
    """The centres of a tile's pixels: lat = y / R, and lon = x / (R cos lat)."""

    lon: Floats
    """By row and column. Beyond 180 degrees, a pixel is off the Earth."""
    lat: Floats
    """By row."""
    pixel_km: float


def eos_metadata(granule: Granule) -> str:
    """The texts in which HDF-EOS describes a file's grids and contents."""
    parts = sorted(granule.metadata().items())
    return "".join(str(text) for key, text in parts if key.startswith(("StructMetadata", "CoreMetadata")))


def is_sinusoidal(granule: Granule) -> bool:
    return "GCTP_SNSOID" in eos_metadata(granule)


def tile_of(granule: Granule, name: str) -> Tile:
    """From the grid of the array's size, since a file may have a fine and a coarse one."""
    rows, columns = granule.shapes[name][-2:]
    grids = eos_metadata(granule).split("GridName=")
    grid = next((text for text in grids if re.search(rf"XDim={columns}\s+YDim={rows}\b", text)), None)
    if grid is None:
        raise SkyfuseError(f"its metadata describe no grid of {rows} by {columns} pixels, as '{name}' has.")
    west, north = _corner(grid, "UpperLeftPointMtrs")
    east, south = _corner(grid, "LowerRightMtrs")
    stated = re.search(rf"ProjParams=\({_NUMBER}", grid)
    radius = (float(stated[1]) if stated else 0) or _RADIUS_METRES
    width = (east - west) / columns
    height = (north - south) / rows
    x = west + width * (np.arange(columns) + 0.5)
    y = north - height * (np.arange(rows) + 0.5)
    lat = y / radius
    degrees_a_metre = np.degrees(1 / (radius * np.cos(lat)))
    return Tile(lon=np.outer(degrees_a_metre, x), lat=np.degrees(lat), pixel_km=round(abs(width) / 1000, 3))


def _corner(grid: str, key: str) -> tuple[float, float]:
    match = re.search(rf"{key}=\({_NUMBER},{_NUMBER}", grid)
    if match is None:
        raise SkyfuseError(f"is a sinusoidal tile, but its metadata lack the corner {key}.")
    return float(match[1]), float(match[2])
