"""The planes that a map is drawn in. Each makes elements from longitudes and latitudes."""

from collections.abc import Mapping
from math import cos, radians
from typing import Any

import cartopy.crs as ccrs
import geoviews as gv
import holoviews as hv
import numpy as np

from dashboard.plots.maps.backdrop import Backdrop
from dashboard.plots.maps.projection import projection_for
from dashboard.plots.maps.window import Window
from dashboard.toolkit.options import styled
from fusion_core.geography import OutlineKind, outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

_MOST_CELLS_A_SIDE = 1200
# The longer side of a map, in the pixels that its lines and letters are measured in.
_NOTEBOOK_PIXELS = 400
_PAPER_PIXELS = 560


class Degrees:
    """Longitude and latitude, as GeoViews elements. A region across the date line is drawn about that line."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.meridian = 180.0 if grid.east > 180 + 1e-9 else 0.0
        self.crs = ccrs.PlateCarree(self.meridian)
        self.backdrop = Backdrop(grid)
        extent = (grid.west, grid.east, grid.south, grid.north)
        self.window = Window.fitting(extent, _NOTEBOOK_PIXELS, narrowing(grid))

    def cells(self, values: Floats, name: str) -> hv.Element:
        """`values` cover the grid, south first."""
        grid = self.grid
        bounds = (grid.west - self.meridian, grid.south, grid.east - self.meridian, grid.north)
        # A bare array runs from the north.
        image = gv.Image(values[::-1].copy(), ["lon", "lat"], [name], bounds=bounds, crs=self.crs)
        return styled(image, projection=self.crs)

    def path(self, lon: Floats, lat: Floats, group: str) -> hv.Element:
        """One path, with NaN between its lines."""
        lines = [np.column_stack([lon - self.meridian, lat])] if len(lon) else []
        return styled(gv.Path(lines, ["lon", "lat"], group=group, crs=self.crs), projection=self.crs)

    def points(self, lon: Floats, lat: Floats, columns: Mapping[str, Any], group: str) -> hv.Element:
        data = {"lon": self.grid.unwrap(lon) - self.meridian, "lat": lat, **columns}
        points = gv.Points(data, ["lon", "lat"], list(columns), group=group, crs=self.crs)
        return styled(points, projection=self.crs)

    def outlines(self, kind: OutlineKind, group: str) -> hv.Element:
        """From the bundled files, since GeoViews' own features are downloaded. They allow for a pan and a zoom."""
        around = self.window.widened(1)
        west = max(around.left, self.meridian - 180)
        east = min(around.right, self.meridian + 180)
        south = max(around.bottom, -90)
        north = min(around.top, 90)
        return self.path(*outlines(kind, west, east, south, north, around.pixel_height / 2), group)


class EqualArea:
    """Kilometres in the region's equal-area projection, as HoloViews elements.

    They are projected here, since GeoViews would resample the cells and blur their edges.
    """

    def __init__(self, grid: Grid, pixels: float = _PAPER_PIXELS) -> None:
        self.grid = grid
        self.projection = projection_for(grid)
        self.backdrop = Backdrop(grid, self.projection)
        self.window = Window.fitting(self.projection.extent, pixels).widened(0.01)

    def cells(self, values: Floats, name: str) -> hv.Element:
        """Drawn by their corners, which keeps them sharp at any resolution."""
        grid = self.grid
        stride = -(-max(values.shape) // _MOST_CELLS_A_SIDE)
        values = values[::stride, ::stride]
        rows, columns = values.shape
        # An edge that reached the far meridian would be drawn on the other side of the map.
        middle = grid.centre[0]
        lon = np.linspace(grid.west, grid.east, columns + 1).clip(middle - 179.9999, middle + 179.9999)
        lat = np.linspace(grid.south, grid.north, rows + 1).clip(-90, 90)
        x, y = self.projection.forward(*np.meshgrid(lon, lat))
        return hv.QuadMesh((x, y, values), ["x", "y"], [name], datatype=["grid"])

    def path(self, lon: Floats, lat: Floats, group: str) -> hv.Element:
        return projected_path(*self.projection.forward(*_bent(lon, lat)), group)

    def points(self, lon: Floats, lat: Floats, columns: Mapping[str, Any], group: str) -> hv.Element:
        x, y = self.projection.forward(lon, lat)
        return hv.Points({"x": x, "y": y, **columns}, ["x", "y"], list(columns), group=group)

    def outlines(self, kind: OutlineKind, group: str) -> hv.Element:
        """Finer than on a screen, as print is."""
        return projected_path(*self.backdrop.outlines(kind, self.window.coarsened(0.5)), group)


Plane = Degrees | EqualArea


def narrowing(grid: Grid) -> float:
    """How long a degree east is drawn, in degrees north, so that at the centre kilometres are alike both ways."""
    return max(0.2, cos(radians(grid.centre[1])))


def projected_path(x: Floats, y: Floats, group: str) -> hv.Path:
    """A path whose coordinates are already those of the map."""
    return hv.Path([np.column_stack([x, y])] if len(x) else [], group=group)


def _bent(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """With points between the corners, so that a box's sides follow the parallels."""
    if len(lon) < 2:
        return lon, lat
    corners = np.arange(len(lon))
    along = np.arange(16 * (len(lon) - 1) + 1) / 16
    return np.interp(along, corners, lon), np.interp(along, corners, lat)
