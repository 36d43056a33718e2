"""The lines that linked maps share, each sent to the browser once."""

import numpy as np
from bokeh.models import ColumnDataSource

from dashboard.plots.maps.projection import Projection
from fusion_core.geography import outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats


class Outlines:
    """`sources` are by the group of the layer that draws them."""

    def __init__(self) -> None:
        groups = ("Region", "Graticule", "Borders", "Coastlines")
        self.sources = {group: ColumnDataSource({"xs": [], "ys": []}) for group in groups}

    def show_degrees(self, grid: Grid) -> None:
        """They reach well beyond the region, since a map is seldom of its shape."""
        width = grid.east - grid.west
        reach = max(width, grid.north - grid.south)
        across = min(reach, (360 - width) / 2)
        south = max(-90, grid.south - reach / 2)
        north = min(90, grid.north + reach / 2)
        box = (grid.west - across, grid.east + across, south, north)
        self._set("Coastlines", *outlines("coastlines", *box))
        self._set("Borders", *outlines("borders", *box))
        self._set("Graticule", np.empty(0), np.empty(0))
        lon = np.array([grid.west, grid.east, grid.east, grid.west])
        lat = np.array([grid.south, grid.south, grid.north, grid.north])
        self._set("Region", lon, lat)

    def show_projected(self, projection: Projection) -> None:
        self._set("Coastlines", *projection.outlines("coastlines"))
        self._set("Borders", *projection.outlines("borders"))
        self._set("Graticule", *projection.graticule())
        self._set("Region", *projection.border)

    def _set(self, group: str, x: Floats, y: Floats) -> None:
        """One path, with NaN between its lines."""
        self.sources[group].data = {"xs": [x.astype(np.float32)], "ys": [y.astype(np.float32)]}
