"""The lines, names and relief that linked maps share, sent to the browser for what it has in view."""

from collections.abc import Callable

import numpy as np
from bokeh.models import ColumnDataSource

from dashboard.plots.maps.backdrop import Backdrop
from dashboard.plots.maps.layers import OUTLINES, casing_group
from dashboard.plots.maps.lettering import Label
from dashboard.plots.maps.window import Window
from dashboard.toolkit.in_place import set_data
from dashboard.views.live_map.labels import label_columns, show_labels
from fusion_core.support.arrays import Floats

ENLARGED_TYPE = 1.5

# Of the view's longer side: how far around it all is drawn, and how near to that edge it may come.
_MARGIN = 0.4
_LEAST_MARGIN = 0.12
# How far the view may zoom, in and out, before the lines are drawn again.
_LINE_ZOOM = 1.6
# Names are placed as if the map were this much smaller, so they stay apart until it is.
_NAME_ZOOM = 1.08


class Outlines:
    """`sources` are by the group of the layer that draws them."""

    def __init__(self) -> None:
        groups = ("Region", "Graticule", *OUTLINES)
        self.sources = {group: ColumnDataSource({"xs": [], "ys": []}) for group in groups}
        self.sources |= {casing_group(group): self.sources[group] for group in OUTLINES}
        self.sources["Names"] = ColumnDataSource(label_columns([]))
        self.relief = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")})
        self.with_relief = False
        self.names: list[Label] = []
        self.window: Window | None = None
        """What is in view, or is expected to be until the browser has said."""
        self.pixel_km = 1.0
        self.enlargement = 1.0
        self.on_redraw: list[Callable[[], None]] = []
        """Called when the window or the names have changed enough to matter."""
        self._with_names = True
        self._backdrop: Backdrop | None = None
        self._lined: Window | None = None
        self._named: Window | None = None

    def show(self, backdrop: Backdrop, window: Window) -> None:
        """Of another region or projection."""
        if backdrop == self._backdrop:
            return
        self._backdrop = backdrop
        self._lined = None
        self._named = None
        grid = backdrop.grid
        if backdrop.projection:
            self._set("Graticule", *backdrop.projection.graticule())
            self._set("Region", *backdrop.projection.border)
        else:
            self._set("Graticule", np.empty(0), np.empty(0))
            lon = np.array([grid.west, grid.east, grid.east, grid.west])
            lat = np.array([grid.south, grid.south, grid.north, grid.north])
            self._set("Region", lon, lat)
        self.look_at(window)
        # That window is a guess, and names must be clear of the true one's edges.
        self._named = None

    def choose(self, names: bool, relief: bool) -> None:
        if (names, relief) != (self._with_names, self.with_relief):
            self._with_names = names
            self.with_relief = relief
            self._redraw()

    def enlarge(self, on: bool) -> None:
        enlargement = ENLARGED_TYPE if on else 1.0
        if enlargement != self.enlargement:
            self.enlargement = enlargement
            self._redraw()

    def look_at(self, window: Window) -> None:
        """Sends only what the last window's drawing does not serve."""
        self.window = window
        if self._backdrop is None:
            return
        self.pixel_km = self._backdrop.pixel_km(window)
        around = window.widened(_MARGIN)
        if not _serves(self._lined, window, _LINE_ZOOM):
            self._lined = around
            self._draw_lines(self._backdrop, around)
        if not _serves(self._named, window, _NAME_ZOOM):
            self._named = around
            self.names = self._backdrop.names(self.for_lettering(around), window) if self._with_names else []
            show_labels(self.sources["Names"], self.names, self.enlargement)
            for redraw in self.on_redraw:
                redraw()

    def for_lettering(self, window: Window) -> Window:
        return window.coarsened(_NAME_ZOOM * self.enlargement)

    def _redraw(self) -> None:
        self._lined = None
        self._named = None
        if self.window:
            self.look_at(self.window)

    def _draw_lines(self, backdrop: Backdrop, window: Window) -> None:
        for group, outline in OUTLINES.items():
            self._set(group, *backdrop.outlines(outline.kind, window))
        if self.with_relief:
            self.relief.data = {
                "image": [backdrop.relief(window)],
                "x": [window.left],
                "y": [window.bottom],
                "dw": [window.right - window.left],
                "dh": [window.top - window.bottom],
            }

    def _set(self, group: str, x: Floats, y: Floats) -> None:
        """One path, with NaN between its lines."""
        set_data(self.sources[group], {"xs": [x.astype(np.float32)], "ys": [y.astype(np.float32)]})


def _serves(drawn: Window | None, window: Window, most_zoom: float) -> bool:
    if drawn is None or not drawn.holds(window.widened(_LEAST_MARGIN)):
        return False
    return 1 / most_zoom <= window.pixel_height / drawn.pixel_height <= most_zoom
