"""The hatching on a map of the page, and its key."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource
from bokeh.models.annotations import Label

from dashboard.plots.colours import INK
from dashboard.plots.maps.hatching import HATCHED, hatching
from dashboard.plots.maps.layers import HATCH_LOOKS
from dashboard.toolkit.in_place import set_data
from dashboard.views.live_map.basemap import Basemap
from fusion_core.support.arrays import Mask

_KEY_LOOK: dict[str, Any] = {
    "x_units": "screen",
    "y_units": "screen",
    "text_font_size": "10px",
    "text_color": INK,
    "background_fill_color": "white",
    "background_fill_alpha": 0.8,
    "padding": 2,
}


class Hatching:
    """The lines are sent again only when they change."""

    def __init__(self, figure: Any) -> None:
        self._path = ColumnDataSource({"xs": [], "ys": []}, name="hatching")
        for look in HATCH_LOOKS:
            figure.multi_line("xs", "ys", source=self._path, level="underlay", **look)
        self._key = Label(x=4, y=4, text=HATCHED, visible=False, **_KEY_LOOK)
        figure.add_layout(self._key)
        self._drawn: object = None

    def show(self, basemap: Basemap, cells: Mask | None) -> None:
        grid = basemap.grid
        wanted = (grid, basemap.projection, cells.tobytes()) if cells is not None and cells.any() else None
        if wanted == self._drawn or grid is None:
            return
        self._drawn = wanted
        x, y = basemap.place(*hatching(grid, cells))
        set_data(self._path, {"xs": [x.astype(np.float32)], "ys": [y.astype(np.float32)]})
        self._key.visible = bool(len(x))
