"""Seasons and named parts of a region, by which results are summarized."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fusion_core.support.arrays import Floats, Mask, Times


@dataclass(frozen=True)
class Season:
    name: str
    months: tuple[int, ...]

    def holds(self, time: Times) -> Mask:
        return np.isin(time.astype("datetime64[M]").astype(int) % 12 + 1, self.months)


@dataclass(frozen=True)
class Subregion:
    """A box in degrees; `west > east` crosses the date line."""

    name: str
    west: float
    east: float
    south: float = -90.0
    north: float = 90.0

    def holds(self, lon: Floats, lat: Floats) -> Mask:
        """The eastern and northern edges belong to the neighbours."""
        width = (self.east - self.west) % 360 or 360
        return ((lon - self.west) % 360 < width) & (lat >= self.south) & (lat < self.north)


SEASONS = (
    Season("DJF", (12, 1, 2)),
    Season("MAM", (3, 4, 5)),
    Season("JJA", (6, 7, 8)),
    Season("SON", (9, 10, 11)),
)
ALL_YEAR = Season("All", tuple(range(1, 13)))
EVERYWHERE = Subregion("All", -180, 180, -90, 91)


def bands(west: float, east: float, splits: Sequence[float] = ()) -> tuple[Subregion, ...]:
    """Strips between meridians; thirds, if no split lies inside. `east` is above `west`, past 180 if need be.

    >>> [band.name for band in bands(-125, -65, [-105, -85])]
    ['125°W–105°W', '105°W–85°W', '85°W–65°W']
    """
    inside = sorted({lon for lon in (west + (split - west) % 360 for split in splits) if west < lon < east})
    thirds = [round(west + (east - west) * share, 0 if east - west > 9 else 2) for share in (1 / 3, 2 / 3)]
    edges = [west, *(inside or thirds), east]
    return tuple(Subregion(f"{_meridian(low)}–{_meridian(high)}", low, high) for low, high in pairwise(edges))


def _meridian(lon: float) -> str:
    wrapped = round((lon + 180) % 360 - 180, 4)
    return f"{abs(wrapped):g}°{'' if wrapped in (0, -180) else 'EW'[wrapped < 0]}"
