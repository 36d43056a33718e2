"""Areas from boxes and GeoJSON, and the share of each cell that they cover."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from fusion_core.decisions.error_field import cell_areas
from fusion_core.decisions.geojson import polygons
from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

MOST_BYTES = 5_000_000


AreaLike = str | os.PathLike[str] | Mapping[str, Any] | Sequence[float]


@dataclass(frozen=True, eq=False)
class Area:
    """Edges are straight in longitude and latitude. Across the date line, longitudes run on past 180."""

    name: str
    shape: Any

    @classmethod
    def of(cls, given: "AreaLike | Area") -> "Area":
        """From a GeoJSON file, GeoJSON in memory, or west, east, south and north."""
        if isinstance(given, Area):
            return given
        if isinstance(given, str | os.PathLike):
            return cls.read(Path(given))
        if isinstance(given := getattr(given, "__geo_interface__", given), Mapping):
            return cls.from_geojson("The area", given)
        try:
            west, east, south, north = map(float, given)
        except (TypeError, ValueError):
            raise SkyfuseError(
                "An area is GeoJSON, its file, or four numbers: west, east, south, north."
            ) from None
        return cls.box(west, east, south, north)

    @classmethod
    def box(cls, west: float, east: float, south: float, north: float) -> "Area":
        """`west > east` crosses the date line."""
        name = f"Box {_bounds(west, east, south, north)}"
        if not (abs(west) <= 720 and abs(east) <= 720 and west != east and -90 <= south < north <= 90):
            raise SkyfuseError(
                f"{name}: give west, east, south and north in degrees, with south below north."
            )
        return cls(name, shapely.box(west, south, west + ((east - west) % 360 or 360), north))

    @classmethod
    def read(cls, path: Path) -> "Area":
        """From a GeoJSON file."""
        try:
            with path.open("rb") as file:
                return cls.from_bytes(str(path), file.read(MOST_BYTES + 1))
        except OSError as error:
            raise SkyfuseError(f"{path}: cannot be read ({error.strerror}).") from None

    @classmethod
    def from_bytes(cls, name: str, content: bytes) -> "Area":
        """From a GeoJSON file's content."""
        if len(content) > MOST_BYTES:
            raise SkyfuseError(f"{name}: is over {MOST_BYTES / 1e6:g} MB. Simplify its outline.")
        try:
            return cls.from_geojson(name, json.loads(content))
        except json.JSONDecodeError as error:
            raise SkyfuseError(f"{name}, line {error.lineno}: is not GeoJSON ({error.msg}).") from None
        except (UnicodeDecodeError, RecursionError):
            raise SkyfuseError(f"{name}: is not GeoJSON. Convert a shapefile or an archive first.") from None

    @classmethod
    def from_geojson(cls, name: str, document: Any) -> "Area":
        """The union of all its polygons."""
        shape = shapely.union_all(list(polygons(document, name)))
        if not shape.area > 0:
            raise SkyfuseError(f"{name}: has no Polygon or MultiPolygon that encloses anything.")
        return cls(name, shape)

    def on(self, grid: Grid) -> Any:
        """The part on the grid, in the grid's longitudes."""
        frame = shapely.box(grid.west, grid.south, grid.east, grid.north)
        return shapely.union_all([translate(self.shape, 360 * turn) & frame for turn in range(-3, 4)])

    def notes(self, grid: Grid) -> list[str]:
        """A note if some of the area is off the grid."""
        outside = 1 - self.on(grid).area / self.shape.area
        note = f"{self.name}: about {outside:.0%} of it is outside the study's region, and is left out."
        return [note] if outside > 0.005 else []

    def within(self, grid: Grid) -> Any:
        """The part on the grid, of which there must be some."""
        shape = self.on(grid)
        if not shape.area > 1e-9 * grid.resolution**2:
            bounds = _bounds(grid.west, grid.east, grid.south, grid.north)
            raise SkyfuseError(f"{self.name}: lies outside the study's region, {bounds}.")
        return shape

    def weights(self, grid: Grid) -> Floats:
        """Each cell's share of the area that is on the grid, flat."""
        covered = np.zeros(grid.shape)
        _cover(self.within(grid), grid, covered, range(grid.rows), range(grid.columns))
        weights = covered.ravel() * cell_areas(grid)
        return weights / weights.sum()

    def outline(self, grid: Grid) -> tuple[Floats, Floats]:
        """Longitudes and latitudes to draw, with NaN after each ring."""
        rings = shapely.get_rings(shapely.get_parts(self.on(grid).simplify(grid.resolution / 10)))
        ends = np.cumsum(shapely.get_num_coordinates(rings))
        lon, lat = np.insert(shapely.get_coordinates(rings), ends, np.nan, axis=0).T
        return lon, lat


def _bounds(west: float, east: float, south: float, north: float) -> str:
    return f"{west:g} to {east:g}°E, {south:g} to {north:g}°N"


def _cover(shape: Any, grid: Grid, covered: Floats, rows: range, columns: range) -> None:
    """Halves a block of cells until it is empty, full or one cell, so that only the outline costs time."""
    size = grid.resolution
    west = grid.west + columns.start * size
    south = grid.south + rows.start * size
    part = shape & shapely.box(west, south, west + len(columns) * size, south + len(rows) * size)
    share = part.area / (len(rows) * len(columns) * size**2)
    if share == 0 or share > 1 - 1e-12 or len(rows) == len(columns) == 1:
        sliver = part.area < 1e-9 * min(shape.area, size**2)
        covered[rows.start : rows.stop, columns.start : columns.stop] = 0 if sliver else share
    elif len(rows) > len(columns):
        for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
            _cover(part, grid, covered, half, columns)
    else:
        for half in (columns[: len(columns) // 2], columns[len(columns) // 2 :]):
            _cover(part, grid, covered, rows, half)
