"""What the linked cursor reads beside the maps themselves: the estimate, its sd, and the projection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource
from panel.custom import JSComponent

from dashboard.state.frame import Frame
from dashboard.state.map_catalogue import FUSED, SD
from dashboard.toolkit.in_place import set_data
from dashboard.toolkit.markup import WEB
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap
from fusion_core.support.arrays import Floats

_DEGREES_BETWEEN_NODES = 2
_FEWEST_NODES = 33


class Cursor(JSComponent):
    """The script that draws the cursor on every map of the page. It needs to be there once."""

    _esm = (WEB / "cursor.js").read_text(encoding="utf-8")


class Readout:
    """An image is sent only if no map shows it, and the projection only while it is in use."""

    def __init__(self, basemap: Basemap) -> None:
        self._basemap = basemap
        self._unshown = {key: ColumnDataSource() for key in (FUSED, SD)}
        self._lattice = ColumnDataSource()
        self._projection: Any = None

    def show(self, frame: Frame, maps: Sequence[LiveMap]) -> None:
        """`maps` show the frame's tiles, in their order."""
        pairs = list(zip(frame.tiles, maps, strict=False))
        shown = {tile.key: live.renderers["Image"].data_source for tile, live in pairs if not tile.anomaly}
        units = frame.units
        result = {
            "name": frame.offered[FUSED],
            "units": units.symbol,
            "estimate": shown.get(FUSED) or self._hidden(FUSED, units.value(frame.field.estimate), frame),
            "sd": shown.get(SD) or self._hidden(SD, units.difference(frame.field.sd), frame),
        }
        lattice = self._projected_lattice()
        for tile, live in pairs:
            live.tools.describe(title=tile.kind.title, anomaly=tile.anomaly, result=result, lattice=lattice)

    def place_at(self, frame: Frame, x: float, y: float) -> tuple[float, float] | None:
        """The centre of the cell whose value the maps show at a point of theirs. None outside the region."""
        grid = frame.analysis.inputs().grid
        left, right, bottom, top = self._basemap.extent
        if not (left <= x < right and bottom <= y < top):
            return None
        # Each cell's row and column go the way of the maps' values, through thinning and projection.
        found = []
        for numbers in np.indices(grid.shape, dtype=np.float32):
            image = self._as_drawn(numbers, frame)
            rows, columns = image.shape
            found.append(
                image[int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)]
            )
        row, column = found
        return None if np.isnan(row) else (float(grid.lon[int(column)]), float(grid.lat[int(row)]))

    def _as_drawn(self, values: Floats, frame: Frame) -> Floats:
        stride = -(-max(values.shape) // max(frame.tiles[0].image.shape))
        thinned = values[::stride, ::stride].astype(np.float32)
        projection = self._basemap.projection
        return projection.warp(thinned) if projection else thinned

    def _hidden(self, key: str, values: Floats, frame: Frame) -> ColumnDataSource:
        left, right, bottom, top = self._basemap.extent
        image = self._as_drawn(values, frame)
        columns = {"image": [image], "x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        set_data(self._unshown[key], columns)
        return self._unshown[key]

    def _projected_lattice(self) -> ColumnDataSource | None:
        """A lattice of longitudes and latitudes, projected. The browser inverts any projection by them."""
        projection = self._basemap.projection
        if projection and projection is not self._projection:
            self._projection = projection
            grid = projection.grid
            # An edge that reached the far meridian would land on the other side of the map.
            lon = np.linspace(grid.west + 1e-7, grid.east - 1e-7, _node_count(grid.east - grid.west))
            # Parallels crowd together towards a pole, and so do these.
            height = min(grid.north, 90) - grid.south
            lat = grid.south + height * (1 - np.cos(np.linspace(0, np.pi, _node_count(height)))) / 2
            x, y = projection.forward(*np.meshgrid(lon, lat))
            self._lattice.data = {"x": [x.astype(np.float32)], "y": [y.astype(np.float32)]}
            self._lattice.tags = [lon.tolist(), lat.tolist()]
        return self._lattice if projection else None


def _node_count(degrees: float) -> int:
    return max(_FEWEST_NODES, round(degrees / _DEGREES_BETWEEN_NODES) + 1)
