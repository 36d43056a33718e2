"""A regular grid of longitude and latitude."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from fusion_core.support.arrays import Floats, Integers, Mask

# A point meant to lie on a cell's edge must not fall to either side by rounding.
_EDGE = 1e-9


@dataclass(frozen=True)
class Grid:
    """Cells counted from the south-west corner. Across the date line, longitudes run on past 180.

    >>> Grid.covering(179, -179, 0, 1, 1.0).lon
    array([179.5, 180.5])
    """

    west: float
    south: float
    resolution: float
    columns: int
    rows: int

    @classmethod
    def covering(cls, west: float, east: float, south: float, north: float, resolution: float) -> "Grid":
        """The fewest whole cells that cover the bounds."""
        width = (east - west) % 360 or 360
        height = north - south
        columns = max(1, ceil(width / resolution - 1e-6))
        rows = max(1, ceil(height / resolution - 1e-6))
        wrapped_west = round((west + 180) % 360 - 180, 10)
        return cls(wrapped_west, south, resolution, columns, rows)

    @property
    def east(self) -> float:
        """The longitude of the eastern edge."""
        return self.west + self.columns * self.resolution

    @property
    def north(self) -> float:
        """The latitude of the northern edge."""
        return self.south + self.rows * self.resolution

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @property
    def lon(self) -> Floats:
        """The longitude of each column's centre."""
        return np.round(self.west + (np.arange(self.columns) + 0.5) * self.resolution, 10)

    @property
    def lat(self) -> Floats:
        """The latitude of each row's centre."""
        centres = self.south + (np.arange(self.rows) + 0.5) * self.resolution
        return np.minimum(np.round(centres, 10), 90)

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude."""
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def near_global(self) -> bool:
        """Too wide for one tangent plane to give directions a meaning."""
        return self.east - self.west > 150 or self.north - self.south > 120

    def centres(self) -> tuple[Floats, Floats]:
        """Longitude and latitude of every cell, row by row from the south."""
        return np.tile(self.lon, self.rows), np.repeat(self.lat, self.columns)

    def unwrap(self, lon: Floats) -> Floats:
        """Longitudes shifted by whole turns to lie nearest the grid."""
        centre_lon, _ = self.centre
        turns = np.floor((lon - centre_lon) / 360 + 0.5)
        return lon - 360 * turns

    def contains(self, lon: Floats, lat: Floats, margin: float = 0.0) -> Mask:
        """Whether each point is on the grid or within `margin` degrees of it."""
        reach = margin + _EDGE
        lon = self.unwrap(lon)
        inside = (lon >= self.west - reach) & (lon <= self.east + reach)
        return inside & (lat >= self.south - reach) & (lat <= self.north + reach)

    def nearest_cell(self, lon: Floats, lat: Floats) -> Integers:
        """The flat index of the cell that holds each point; for a point outside, of the nearest cell."""
        column = ((self.unwrap(lon) - self.west) / self.resolution + _EDGE).astype(np.intp)
        row = ((lat - self.south) / self.resolution + _EDGE).astype(np.intp)
        return row.clip(0, self.rows - 1) * self.columns + column.clip(0, self.columns - 1)

    def average(self, lon: Floats, lat: Floats, values: Floats) -> Floats:
        """The mean of the values in each cell, flat, with NaN where there are none."""
        inside = self.contains(lon, lat)
        cell = self.nearest_cell(lon[inside], lat[inside])
        totals = np.bincount(cell, values[inside], self.size)
        counts = np.bincount(cell, minlength=self.size)
        with np.errstate(invalid="ignore"):
            return totals / counts
