"""One map on the page."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from dashboard.plots.bokeh_theme import enlarge
from dashboard.plots.maps.contours import contours
from dashboard.plots.maps.layers import OUTLINES, RELIEF_COLOURS, casing_group
from dashboard.state.map_catalogue import Scale, units_in
from dashboard.toolkit.in_place import LiveLayer, set_data
from dashboard.toolkit.rendering import render
from dashboard.toolkit.still_layers import keep_still
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.blank import blank_map
from dashboard.views.live_map.colour_scale import ColourScale
from dashboard.views.live_map.contours import Contours
from dashboard.views.live_map.hatching import Hatching
from dashboard.views.live_map.tools import Tools
from fusion_core.support.arrays import Floats, Mask

_ENLARGED_LINES = 1.8


class LiveMap:
    """`figure` is Bokeh's, and so are the `renderers`, which are by their layers' groups."""

    def __init__(self, basemap: Basemap) -> None:
        self.basemap = basemap
        blank = blank_map(basemap)
        self.figure: Any = blank.figure
        self.renderers = blank.renderers
        self.colour_bar = blank.colour_bar
        stations = [self.renderers["Readings"], self.renderers["Places"]]
        self.tools = Tools(self.figure, self.renderers["Image"], stations)
        self.figure.js_on_event("doubletap", basemap.view.fitting(self.figure))
        basemap.view.join(self.figure)
        basemap.viewport.measure(self.figure)
        for groups in ([*map(casing_group, OUTLINES), *OUTLINES], ["Halo", "Names"]):
            keep_still(self.figure, [self.renderers[group] for group in groups])
        self._colours = ColourScale(self.colour_bar)
        self._contours: Contours | None = None
        self._hatching = Hatching(self.figure)
        self._enlarged = False
        self._weigh_outlines()
        basemap.outlines.on_redraw.append(self._weigh_outlines)

    def show(self, image: Floats, scale: Scale, stations: str, borders: bool = True) -> None:
        """`stations` are shown with their `values`, as bare `places`, or not at all."""
        projection = self.basemap.projection
        left, right, bottom, top = self.basemap.extent
        pixels = projection.warp(image) if projection else np.asarray(image, np.float32)
        columns = {"image": [pixels], "x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        set_data(self.renderers["Image"].data_source, columns)
        self.figure.axis.visible = not projection
        self.figure.min_border_left = 6 if projection else 18
        self.tools.describe(units=units_in(scale.label))
        self._colours.show(scale)
        self._show_contours(image, scale)
        for group in ("Borders", "States"):
            self.renderers[group].visible = borders
            self.renderers[casing_group(group)].visible = borders
        self._show_relief()
        self.renderers["Readings"].visible = stations == "values"
        self.renderers["Places"].visible = stations == "places"

    def hatch(self, cells: Mask | None) -> None:
        self._hatching.show(self.basemap, cells)

    def add(self, element: hv.Element) -> LiveLayer:
        """Draw a HoloViews element on top, in the coordinates of `Basemap.place`. The layer shows its successors."""
        layer = LiveLayer(render(element), element)
        layer.show(element)
        self.figure.renderers.append(layer.renderer)
        return layer

    def enlarge(self, on: bool) -> None:
        """Type and lines that the back of a room can read."""
        if on != self._enlarged:
            self._enlarged = on
            enlarge(self.figure, on)
            self.basemap.outlines.enlarge(on)
            self._weigh_outlines()

    def lead(self) -> None:
        """Make this the map whose size decides the shared view."""
        self.basemap.view.follow(self.figure)

    def _weigh_outlines(self) -> None:
        times = _ENLARGED_LINES if self._enlarged else 1
        for group, outline in OUTLINES.items():
            width = outline.width_at(self.basemap.outlines.pixel_km)
            self.renderers[group].glyph.line_width = times * width
            self.renderers[casing_group(group)].glyph.line_width = times * (width + outline.casing)

    def _show_contours(self, image: Floats, scale: Scale) -> None:
        """Their layers are made when they are first wanted."""
        basemap = self.basemap
        if scale.contour_interval and self._contours is None:
            self._contours = Contours(self.figure, basemap.outlines)
        if self._contours and basemap.grid:
            self._contours.show(contours(basemap.grid, image, scale, basemap.place))

    def _show_relief(self) -> None:
        """Its layer is made when it is first wanted."""
        outlines = self.basemap.outlines
        if outlines.with_relief and "Relief" not in self.renderers:
            shading = models.LinearColorMapper(palette=RELIEF_COLOURS, low=-127, high=127)
            glyph = models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=shading)
            self.renderers["Relief"] = self.figure.add_glyph(outlines.relief, glyph, level="image")
        if "Relief" in self.renderers:
            self.renderers["Relief"].visible = outlines.with_relief
