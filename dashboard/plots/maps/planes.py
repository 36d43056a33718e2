"""The planes that a map is drawn in. Each makes elements from longitudes and latitudes."""

from collections.abc import Mapping
from typing import Any, Literal

import cartopy.crs as ccrs
import geoviews as gv
import holoviews as hv
import numpy as np

from dashboard.plots.maps.projection import projection_for
from dashboard.toolkit.options import styled
from fusion_core.geography import outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

OutlineKind = Literal["coastlines", "borders"]

_MOST_CELLS_A_SIDE = 1200


class Degrees:
    """Longitude and latitude, as GeoViews elements. A region across the date line is drawn about that line."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.meridian = 180.0 if grid.east > 180 + 1e-9 else 0.0
        self.crs = ccrs.PlateCarree(self.meridian)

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

    def outlines(self, kind: OutlineKind) -> hv.Element:
        """From the bundled files, since GeoViews' own features are downloaded."""
        grid = self.grid
        lon, lat = outlines(kind, grid.west, grid.east, grid.south, grid.north)
        # The smallest countries' borders are a single point, of which GeoViews would warn.
        if len(lon) and np.nanmin(lon) == np.nanmax(lon) and np.nanmin(lat) == np.nanmax(lat):
            return self.path(lon[:0], lat[:0], kind.capitalize())
        return self.path(lon, lat, kind.capitalize())


class EqualArea:
    """Kilometres in the region's equal-area projection, as HoloViews elements.

    They are projected here, since GeoViews would resample the cells and blur their edges.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.projection = projection_for(grid)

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

    def outlines(self, kind: OutlineKind) -> hv.Element:
        return projected_path(*self.projection.outlines(kind), kind.capitalize())


Plane = Degrees | EqualArea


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
