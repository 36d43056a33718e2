"""What the pointer does on a map: pan, zoom, draw a box, pick a station, and read values."""

from typing import Any

from bokeh import models

_VALUE_TIP = ("Value", "@image{0,0.[000]}")
_PLACE_TIP = ("Longitude, latitude", "$x{0.00}, $y{0.00}")
_STATION_TIPS = [("Station", "@site"), ("Reading", "@reading")]


class Tools:
    def __init__(self, figure: Any, cells: Any, stations: list[Any]) -> None:
        """`cells` and `stations` are Bokeh's renderers."""
        self._toolbar = figure.toolbar
        self._pan = models.PanTool()
        self._box = models.BoxSelectTool(renderers=[])
        self._cell_tips = models.HoverTool(renderers=[cells], tooltips=[_VALUE_TIP], attachment="below")
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        figure.tools = [
            self._pan,
            self._box,
            wheel,
            models.TapTool(renderers=stations, mode="replace"),
            self._cell_tips,
            models.HoverTool(renderers=stations, tooltips=_STATION_TIPS, attachment="above", limit=1),
        ]
        self._toolbar.update(active_drag=self._pan, active_scroll=wheel)

    def set_drawing(self, drawing: bool) -> None:
        """Whether dragging draws a box, which the figure reports as a `SelectionGeometry` event."""
        self._toolbar.active_drag = self._box if drawing else self._pan

    def set_projected(self, projected: bool) -> None:
        """Only in degrees is the pointer's position a longitude and latitude."""
        self._cell_tips.tooltips = [_VALUE_TIP] if projected else [_VALUE_TIP, _PLACE_TIP]
