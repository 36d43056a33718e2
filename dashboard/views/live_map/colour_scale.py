"""A map's colours on the page, and the bar that explains them."""

from typing import Any

from bokeh import models

from dashboard.plots.colours import CLASS_COLOURS, scale_colours
from dashboard.plots.style import literal
from dashboard.state.map_catalogue import Scale


class ColourScale:
    def __init__(self, bar: Any) -> None:
        """The bar's colour mapper is also that of the map's cells and stations."""
        self._bar = bar
        self._mapper = bar.color_mapper
        self._scale: Scale | None = None

    def show(self, scale: Scale) -> None:
        if scale == self._scale:
            return
        self._scale = scale
        self._mapper.update(low=scale.low, high=scale.high, palette=scale_colours(scale))
        # A second line would make this map shorter than its neighbours.
        self._bar.title = literal(scale.label.replace("\n", ". "))
        if scale.classes is None:
            self._bar.update(color_mapper=self._mapper, major_label_overrides={})
            return
        # Each class gets the same length of the bar, or the lowest would be slivers.
        count = len(CLASS_COLOURS)
        edges = {number: f"{edge:g}" for number, edge in enumerate(scale.classes.edges, 1)}
        self._bar.update(
            color_mapper=models.LinearColorMapper(palette=CLASS_COLOURS, low=0, high=count),
            major_label_overrides=edges | {0: "0", count: " "},
        )
