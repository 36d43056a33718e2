"""What a card adds to its map: an area's outline, numbered pins, and a box or a line to drag."""

from typing import Any

from bokeh.events import SelectionGeometry

from dashboard.plots.card import Picture
from dashboard.plots.maps import layers
from dashboard.plots.maps.planes import projected_path
from dashboard.toolkit.in_place import LiveLayer
from dashboard.views.live_map.map import LiveMap


class Annotations:
    def __init__(self, live: LiveMap) -> None:
        self._live = live
        self._picture: Picture | None = None
        self._layers: list[LiveLayer] = []
        live.figure.on_event(SelectionGeometry, self._take_box)

    def show(self, picture: Picture) -> None:
        self._picture = picture
        outline = projected_path(*picture.outline, "Area")
        elements = [*layers.area(outline), *layers.pins(*self._live.basemap.place(*picture.pins))]
        self._layers = self._layers or [self._live.add(element) for element in elements]
        for layer, element in zip(self._layers, elements, strict=True):
            layer.show(element)
        self._live.tools.set_drawing(picture.on_box is not None)
        self._live.tools.take_lines(picture.on_line)

    def _take_box(self, event: Any) -> None:
        box = event.geometry
        if event.final and box["type"] == "rect" and self._picture and self._picture.on_box:
            west, east = sorted((box["x0"], box["x1"]))
            south, north = sorted((box["y0"], box["y1"]))
            self._picture.on_box(west, east, south, north)
