"""The stations on the page's maps, which also show those that are silent, switched off or suspect."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource

from dashboard.plots.colours import INK
from dashboard.plots.maps.layers import place_diameter, station_diameter, station_edge
from dashboard.toolkit.in_place import set_data
from fusion_core.support.arrays import Floats

_SUSPECT_INK = "#e11d48"
_SUSPECT_DIAMETER = 15
_COLUMNS = ("x", "y", "source", "site", "value", "reading", "marker", "size", "dot", "edge", "ink")


class Stations:
    def __init__(self) -> None:
        self.source = ColumnDataSource({name: [] for name in _COLUMNS})

    def show(self, stations: pd.DataFrame, x: Floats, y: Floats) -> None:
        """`stations` are like `Frame.stations`, and `x` and `y` their places on the map."""
        count = len(stations)
        values = stations["value"].to_numpy(float)
        off = stations["off"].to_numpy(bool)
        reasons = list(stations.get("reason", [""] * count))
        suspect = np.array([bool(reason) for reason in reasons], bool)
        diameter = np.where(np.isnan(values) & ~off, 0.55, 1) * station_diameter(count)
        columns = {
            "x": x,
            "y": y,
            "source": stations["source"].tolist(),
            "site": stations["site"].tolist(),
            "value": values,
            "reading": list(map(_reading, values, reasons)),
            "marker": np.select([off, suspect], ["circle_x", "triangle"], "circle").tolist(),
            "size": np.where(suspect, _SUSPECT_DIAMETER, diameter),
            "dot": np.where(suspect, 0.6 * _SUSPECT_DIAMETER, place_diameter(count)),
            "edge": np.where(suspect, 2, station_edge(count)),
            "ink": np.where(suspect, _SUSPECT_INK, INK).tolist(),
        }
        set_data(self.source, columns)


def follow_columns(readings: Any, places: Any, colour_mapper: Any) -> None:
    """Have the two layers' renderers take each station's look from the columns of `Stations`."""
    shared = {"x": "x", "y": "y", "marker": "marker", "line_color": "ink", "line_width": "edge"}
    readings.glyph.update(**shared, size="size", fill_color={"field": "value", "transform": colour_mapper})
    places.glyph.update(**shared, size="dot")


def _reading(value: float, reason: str) -> str:
    text = "none in this step" if np.isnan(value) else f"{value:.4g}"
    return f"{text}. Suspect: {reason}" if reason else text
