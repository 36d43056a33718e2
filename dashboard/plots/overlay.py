"""What a card adds to its map: an outline, numbered pins, and a box to drag."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import SelectionGeometry

from dashboard.plots.cards import Picture
from dashboard.plots.colours import FONT, TUNED
from dashboard.plots.live import set_data
from dashboard.plots.maps import LiveMap


class Overlay:
    def __init__(self, live: LiveMap) -> None:
        self._live, plot = live, live.figure
        self._picture: Picture | None = None
        self._outline = models.ColumnDataSource({"x": [], "y": []})
        self._pins = models.ColumnDataSource({"x": [], "y": [], "text": []})
        for colour, width in (("white", 4.5), ("#1f2933", 2)):
            plot.line("x", "y", source=self._outline, color=colour, line_width=width)
        plot.scatter(
            "x", "y", source=self._pins, size=19, fill_color=TUNED, line_color="white", line_width=1.5
        )
        font = {"text_font": {"value": FONT}, "text_font_size": "11px", "text_font_style": "bold"}
        centred = {"text_align": "center", "text_baseline": "middle"}
        plot.text("x", "y", "text", source=self._pins, text_color="white", **font, **centred)
        plot.on_event(SelectionGeometry, self._take_box)

    def show(self, picture: Picture) -> None:
        self._picture, (lon, lat) = picture, picture.pins
        set_data(self._outline, dict(zip("xy", picture.outline, strict=True)))
        numbers = [str(number) for number in np.arange(len(lon)) + 1]
        set_data(self._pins, {"x": picture.grid.unwrap(lon), "y": lat, "text": numbers})
        self._live.set_drawing(picture.on_box is not None)

    def _take_box(self, event: Any) -> None:
        box = event.geometry
        if event.final and box["type"] == "rect" and self._picture and self._picture.on_box:
            self._picture.on_box(*sorted((box["x0"], box["x1"])), *sorted((box["y0"], box["y1"])))
