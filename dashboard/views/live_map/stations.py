"""The stations on the page's maps, which also show those that are silent, switched off or suspect."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource

from dashboard.plots.colours import INK
from dashboard.plots.maps.layers import place_diameter, station_diameter, station_edge
from dashboard.toolkit.in_place import set_data
from dashboard.views.live_map.outlines import Outlines
from fusion_core.support.arrays import Floats

_SUSPECT_INK = "#e11d48"
_SUSPECT_DIAMETERS = (8, 15)
_COLUMNS = ("x", "y", "source", "site", "value", "shade", "reading", "marker", "size", "dot", "edge", "ink")


class Stations:
    def __init__(self, outlines: Outlines) -> None:
        """They grow as the window of the `outlines` closes in on them."""
        self.source = ColumnDataSource({name: [] for name in _COLUMNS})
        self._outlines = outlines
        self._shown: tuple[pd.DataFrame, Floats, Floats] | None = None
        self._diameter = 0.0
        outlines.on_redraw.append(self._resize)

    def show(self, stations: pd.DataFrame, x: Floats, y: Floats) -> None:
        """`stations` are like `Frame.stations`, and `x` and `y` their places on the map."""
        moved = self._shown is None or not np.array_equal((x, y), self._shown[1:])
        self._shown = (stations, x, y)
        if moved:
            self._diameter = self._fitting_diameter(x, y)
        count = len(stations)
        values = stations["value"].to_numpy(float)
        off = stations["off"].to_numpy(bool)
        reasons = list(stations.get("reason", [""] * count))
        suspect = np.array([bool(reason) for reason in reasons], bool)
        diameter = np.where(np.isnan(values) & ~off, 0.55, 1) * self._diameter
        suspect_diameter = np.clip(2 * self._diameter, *_SUSPECT_DIAMETERS)
        columns = {
            "x": x,
            "y": y,
            "source": stations["source"].tolist(),
            "site": stations["site"].tolist(),
            "value": values,
            "shade": np.asarray(stations.get("shade", values), float),
            "reading": list(map(_reading, values, reasons)),
            "marker": np.select([off, suspect], ["circle_x", "triangle"], "circle").tolist(),
            "size": np.where(suspect, suspect_diameter, diameter),
            "dot": np.where(suspect, 0.6 * suspect_diameter, place_diameter(self._diameter)),
            "edge": np.where(suspect, suspect_diameter / 7.5, station_edge(self._diameter)),
            "ink": np.where(suspect, _SUSPECT_INK, INK).tolist(),
        }
        set_data(self.source, columns)

    def _resize(self) -> None:
        if self._shown:
            stations, x, y = self._shown
            self._diameter = self._fitting_diameter(x, y)
            self.show(stations, x, y)

    def _fitting_diameter(self, x: Floats, y: Floats) -> float:
        window = self._outlines.window
        assert window is not None
        return station_diameter(x / window.pixel_width, y / window.pixel_height)


def follow_columns(readings: Any, places: Any, colour_mapper: Any) -> None:
    """Have the two layers' renderers take each station's look from the columns of `Stations`."""
    shared = {"x": "x", "y": "y", "marker": "marker", "line_color": "ink", "line_width": "edge"}
    readings.glyph.update(**shared, size="size", fill_color={"field": "shade", "transform": colour_mapper})
    places.glyph.update(**shared, size="dot")


def _reading(value: float, reason: str) -> str:
    text = "none in this step" if np.isnan(value) else f"{value:.4g}"
    return f"{text}. Suspect: {reason}" if reason else text
