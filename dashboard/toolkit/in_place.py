"""A HoloViews object is rendered once, and then the columns of its like-shaped successors are pushed into it.

Rendering a chart again costs the server about 0.1 s, and the browser ten times as much as new data do. A
`DynamicMap` takes about twice as long as this.
"""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh import models
from bokeh.core.properties import field

from dashboard.toolkit.options import options_of
from dashboard.toolkit.rendering import render

_UPDATED = {"xlim", "ylim", "xlabel", "ylabel", "xticks", "yticks"}
"""The options of an overlay that may change without its being rendered again."""


class LiveLayer:
    """One rendered element. `renderer` is Bokeh's."""

    def __init__(self, drawn: Any, element: hv.Element) -> None:
        self._drawn = drawn
        self.renderer: Any = drawn.handles.get("glyph_renderer")
        if not isinstance(element, hv.Annotation):
            self._follow_columns(element)

    def show(self, element: hv.Element) -> None:
        """Take the data of an element of the same type, dimensions and options."""
        if isinstance(element, hv.Annotation):
            return
        columns: dict[str, Any]
        if isinstance(element, hv.Curve | hv.Scatter | hv.Points) and not isinstance(element, hv.Area):
            # Their columns go by their own names, and asking HoloViews for them takes five times as long.
            columns = _columns(element, [*element.kdims, *element.vdims])
        elif isinstance(element, hv.Image):
            # HoloViews would also reset the colours.
            left, bottom, right, top = map(_on_axis, element.bounds.lbrt())
            columns = {"image": [element.dimension_values(2, flat=False)], "x": [left], "y": [bottom]}
            columns |= {"dw": [right - left], "dh": [top - bottom]}
        else:
            columns = dict(self._drawn.get_data(element, {}, {})[0])
            if isinstance(element, hv.Segments | hv.Rectangles):
                columns |= _columns(element, element.vdims)
        set_data(self.renderer.data_source, columns)

    def _follow_columns(self, element: hv.Element) -> None:
        """HoloViews turns a styling column into a constant if its first values happen to be all alike."""
        options = options_of(element)
        columns = [name.name for name in element.vdims]
        glyph = self.renderer.glyph
        for option, column in options.items():
            if not isinstance(column, str) or column not in columns:
                continue
            if option != "color":
                if option in glyph.properties():
                    setattr(glyph, option, field(column))
                continue
            mapper = self._drawn.handles.get("color_color_mapper") if "cmap" in options else None
            for part in {"fill_color", "line_color", "hatch_color"} & set(glyph.properties()) - set(options):
                setattr(glyph, part, field(column, mapper) if mapper else field(column))


class LiveChart:
    """A rendered overlay. `figure` is Bokeh's, and `layers` are in the overlay's order."""

    def __init__(self, chart: hv.Overlay) -> None:
        self._shape = _shape(chart)
        drawn = render(chart)
        self.figure: Any = drawn.state
        self.figure.tools = [tool for tool in self.figure.tools if isinstance(tool, models.HoverTool)]
        self.layers = [
            LiveLayer(subplot, element)
            for subplot, element in zip(drawn.subplots.values(), chart, strict=True)
        ]
        self._options: dict[str, Any] = {}
        self.show(chart)

    def fits(self, chart: hv.Overlay) -> bool:
        """Whether it differs from the first chart only in its data, limits, axis labels and ticks."""
        return _shape(chart) == self._shape

    def show(self, chart: hv.Overlay) -> None:
        empty = []
        for layer, element in zip(self.layers, chart, strict=True):
            layer.show(element)
            if not isinstance(element, hv.Annotation) and not len(element):
                empty.append(layer.renderer)
        for legend in self.figure.above:
            for item in getattr(legend, "items", ()):
                item.visible = not all(renderer in empty for renderer in item.renderers)
        options = options_of(chart)
        changed = {name: value for name, value in options.items() if value != self._options.get(name)}
        self._options = options
        self._show_axis("x", changed)
        self._show_axis("y", changed)

    def _show_axis(self, side: str, changed: dict[str, Any]) -> None:
        if limits := changed.get(f"{side}lim"):
            start, end = map(_on_axis, limits)
            getattr(self.figure, f"{side}_range").update(start=start, end=end)
        if f"{side}label" in changed:
            getattr(self.figure, f"{side}axis").axis_label = changed[f"{side}label"]
        if ticks := changed.get(f"{side}ticks"):
            axis = getattr(self.figure, f"{side}axis")[0]
            axis.ticker.ticks = [position for position, _ in ticks]
            axis.major_label_overrides = dict(ticks)


def set_data(source: models.ColumnDataSource, data: dict[str, Any]) -> None:
    """Sends nothing when nothing has changed."""
    old = source.data
    if old.keys() != data.keys() or not all(_same(old[name], data[name]) for name in data):
        source.data = {
            name: column if isinstance(column, list) else np.asarray(column) for name, column in data.items()
        }


def _columns(element: hv.Element, dimensions: list[hv.Dimension]) -> dict[str, np.ndarray]:
    if isinstance(element.data, dict | pd.DataFrame) and all(
        each.name in element.data for each in dimensions
    ):
        columns = {each.name: np.asarray(element.data[each.name]) for each in dimensions}
        if all(column.ndim == 1 for column in columns.values()):
            return columns
    return {each.name: element.dimension_values(each) for each in dimensions}


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, list) and old and isinstance(old[0], np.ndarray):
        return len(old) == len(new) and all(map(_same, old, new))
    old = np.asarray(old)
    new = np.asarray(new)
    return np.array_equal(old, new, equal_nan=old.dtype.kind == new.dtype.kind == "f")


def _on_axis(limit: Any) -> float:
    """Bokeh counts time in milliseconds."""
    return float(limit.astype("datetime64[ms]").astype(float) if isinstance(limit, np.datetime64) else limit)


def _shape(chart: hv.Overlay) -> list[Any]:
    options = options_of(chart)
    fixed = {name: None if name in _UPDATED else value for name, value in options.items()}
    dated = isinstance(options.get("xlim", [0])[0], np.datetime64)
    return [fixed, dated, *map(_layer_shape, chart)]


def _layer_shape(element: hv.Element) -> tuple[Any, ...]:
    names = [name.name for name in (*element.kdims, *element.vdims)]
    place = element.data if isinstance(element, hv.Annotation) else None
    return type(element), element.label, names, place, repr(options_of(element))
