"""What linked maps share."""

from copy import copy

import pandas as pd

from dashboard.plots.maps.backdrop import Backdrop
from dashboard.plots.maps.planes import narrowing
from dashboard.plots.maps.projection import Projection, projection_for
from dashboard.plots.maps.window import Window
from dashboard.views.live_map.outlines import Outlines
from dashboard.views.live_map.stations import Stations
from dashboard.views.live_map.view import SharedView
from dashboard.views.live_map.viewport import Viewport
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

# Of a map's longer side, until the browser has said.
_USUAL_PIXELS = 450


class Basemap:
    """The view, the outlines and the stations. Coordinates are degrees, or kilometres in the `projection`."""

    def __init__(self) -> None:
        self.view = SharedView()
        self.outlines = Outlines()
        self.viewport = Viewport(self.view.x_range, self.view.y_range, self.outlines.look_at)
        self.stations = Stations(self.outlines)
        self.grid: Grid | None = None
        self.projection: Projection | None = None

    def with_own_stations(self) -> "Basemap":
        other = copy(self)
        other.stations = Stations(self.outlines)
        return other

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The region's left, right, bottom and top."""
        grid = self.grid
        assert grid is not None
        return self.projection.extent if self.projection else (grid.west, grid.east, grid.south, grid.north)

    def place(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Longitudes and latitudes in the map's coordinates."""
        assert self.grid is not None
        return self.projection.forward(lon, lat) if self.projection else (self.grid.unwrap(lon), lat)

    def show(self, grid: Grid, stations: pd.DataFrame, projected: bool = False) -> None:
        if (grid, projected) != (self.grid, self.projection is not None):
            self.grid = grid
            self.projection = projection_for(grid) if projected else None
            narrowed = 1 if projected else narrowing(grid)
            home = Window.fitting(self.extent, _USUAL_PIXELS, narrowed)
            self.outlines.show(Backdrop(grid, self.projection), home)
            self.view.set_home(self.extent, narrowed)
        self.stations.show(stations, *self.place(stations["lon"].to_numpy(), stations["lat"].to_numpy()))

    def show_whole(self) -> None:
        self.view.show_whole()
