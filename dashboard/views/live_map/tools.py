"""What the pointer does on a map: pan, zoom, draw a box or a line, pick a station or a place, and read values."""

import math
from collections.abc import Callable
from typing import Any

from bokeh import models

_STATION_TIPS = [("Station", "@site"), ("Reading", "@reading")]


class Tools:
    """The page's cursor (cursor.js) finds a map by its tool named `probe`, whose tag tells it what the map shows."""

    def __init__(self, figure: Any, cells: Any, stations: list[Any]) -> None:
        """`cells` and `stations` are Bokeh's renderers."""
        self._figure = figure
        self._toolbar = figure.toolbar
        self._pan = models.PanTool()
        self._box = models.BoxSelectTool(renderers=[])
        self._drawing = False
        self._on_place: Callable[[float, float], None] | None = None
        self._on_line: Callable[[float, float, float, float], None] | None = None
        # The cursor puts the time and a gesture's coordinates in this model's tags.
        gesture = models.ColumnDataSource()
        gesture.on_change("tags", self._take_gesture)
        about = {"cells": cells.data_source, "gesture": gesture, "units": "", "takes": ""}
        self._tap = models.TapTool(renderers=stations, mode="replace", name="probe", tags=[about])
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        figure.tools = [
            self._pan,
            self._box,
            wheel,
            self._tap,
            models.HoverTool(renderers=stations, tooltips=_STATION_TIPS, attachment="above", limit=1),
        ]
        self._toolbar.update(active_drag=self._pan, active_scroll=wheel)

    def describe(self, **about: Any) -> None:
        """Tell the cursor the map's `units` or `title`, or what `Readout` gives."""
        self._tap.tags = [self._tap.tags[0] | about]

    def set_drawing(self, drawing: bool) -> None:
        """Whether dragging draws a box, which the figure reports as a `SelectionGeometry` event."""
        self._drawing = drawing
        self._arm()

    def take_places(self, act: Callable[[float, float], None]) -> None:
        """`act` gets the x and y of a click that hits no station."""
        self._on_place = act
        self._arm()

    def take_lines(self, act: Callable[[float, float, float, float], None] | None) -> None:
        """`act` gets the x and y of both ends of a drag, or of two clicks."""
        self._on_line = act
        if act:
            # With no tool that drags, a finger would scroll the page.
            self._figure.styles = {**self._figure.styles, "touch-action": "none"}
        self._arm()

    def _arm(self) -> None:
        takes = "" if self._drawing else "line" if self._on_line else "place" if self._on_place else ""
        self.describe(takes=takes)
        self._toolbar.active_drag = self._box if self._drawing else None if self._on_line else self._pan

    def _take_gesture(self, attr: str, old: Any, new: Any) -> None:
        coordinates = list(new[1:])
        if not all(isinstance(each, int | float) and math.isfinite(each) for each in coordinates):
            return
        if self._on_line and len(coordinates) == 4:
            self._on_line(*coordinates)
        elif self._on_place and len(coordinates) == 2:
            self._on_place(*coordinates)
