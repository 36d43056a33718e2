"""Charts as Bokeh figures that are built once and then only given new data."""

from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations import ColorBar, Legend, LegendItem
from bokeh.plotting import figure

from dashboard.plots.chart import Chart, Mark
from dashboard.plots.colours import FONT, MUTED, palette

_LONGEST_NAME = 26
_PLAIN_NUMBERS = 'return String(+tick.toPrecision(7)).replace("-", "−")'


class LiveChart:
    """Replacing a figure costs the browser ten times as much as replacing its data."""

    def __init__(self, chart: Chart) -> None:
        self._structure = _structure(chart)
        self.figure: Any = figure(
            x_range=models.Range1d(),
            y_range=models.Range1d(),
            x_axis_type="datetime" if chart.dates else "linear",
            tools="",
            toolbar_location=None,
            sizing_mode="stretch_both",
            min_border=6,
            min_border_right=12,
        )
        self._bar = self._add_colour_bar() if chart.scale else None
        self._renderers = [_renderer(self.figure, mark, self._bar) for mark in chart.marks]
        self._add_legend(chart)
        style_axes(self.figure)
        self._name_axes(chart)
        self.show(chart)

    def fits(self, chart: Chart) -> bool:
        return _structure(chart) == self._structure

    def show(self, chart: Chart) -> None:
        plot = self.figure
        for renderer, mark in zip(self._renderers, chart.marks, strict=True):
            set_data(renderer.data_source, dict(mark.data))
        if self._bar and (scale := chart.scale):
            self._bar.color_mapper.update(low=scale.low, high=scale.high, palette=palette(scale.palette))
            self._bar.title = _plain(scale.label)
        plot.x_range.update(start=chart.x_range[0], end=chart.x_range[1])
        plot.y_range.update(start=chart.y_range[0], end=chart.y_range[1])
        plot.xaxis.axis_label, plot.yaxis.axis_label = _plain(chart.x_label), _plain(chart.y_label)
        for axis, names in ((plot.xaxis[0], chart.x_names), (plot.yaxis[0], chart.y_names)):
            if names and axis.formatter.tags != list(names):
                axis.ticker.ticks = list(range(len(names)))
                axis.formatter.update(tags=list(names), args={"names": [_shortened(name) for name in names]})
        for item, mark in zip(self._items, (mark for mark in chart.marks if mark.label), strict=True):
            item.update(label={"value": mark.label}, visible=bool(len(mark.data["x"])))

    def _add_colour_bar(self) -> Any:
        bar = ColorBar(color_mapper=models.LinearColorMapper(palette=list(palette("viridis"))))
        style_colour_bar(bar)
        bar.formatter = models.CustomJSTickFormatter(code=_PLAIN_NUMBERS)
        self.figure.add_layout(bar, "above")
        return bar

    def _add_legend(self, chart: Chart) -> None:
        labelled = [
            renderer for renderer, mark in zip(self._renderers, chart.marks, strict=True) if mark.label
        ]
        self._items = [LegendItem(renderers=[renderer]) for renderer in labelled]
        if self._items:
            legend = Legend(
                items=self._items,
                orientation="horizontal",
                location="top_left",
                border_line_color=None,
                background_fill_alpha=0,
                label_text_font=FONT,
                label_text_font_size="12px",
                label_text_color=MUTED,
                padding=0,  # type: ignore[arg-type]
                margin=2,
                spacing=10,
                glyph_width=14,
                glyph_height=14,
                label_standoff=3,
                label_height=14,
            )
            self.figure.add_layout(legend, "above")

    def _name_axes(self, chart: Chart) -> None:
        plot = self.figure
        for axis, grid, names in (
            (plot.xaxis, plot.xgrid, chart.x_names),
            (plot.yaxis, plot.ygrid, chart.y_names),
        ):
            if names:
                axis.ticker, grid.visible = models.FixedTicker(), False
                axis.formatter = models.CustomJSTickFormatter(
                    code="return names[tick] ?? ''", args={"names": []}
                )
        if chart.x_names:
            plot.xaxis.major_label_orientation = 0.6
            plot.xaxis.major_label_policy = models.NoOverlap(min_distance=0)


def style_axes(plot: Any) -> None:
    plot.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    plot.grid.grid_line_color, plot.grid.grid_line_alpha = MUTED, 0.15
    style = {
        "axis_line_color": MUTED,
        "axis_line_alpha": 0.4,
        "major_tick_line_color": None,
        "minor_tick_line_color": None,
        "major_tick_out": 2,
        "major_label_text_font": FONT,
        "major_label_text_font_size": "12px",
        "major_label_text_color": MUTED,
        "axis_label_text_font": FONT,
        "axis_label_text_font_size": "12px",
        "axis_label_text_font_style": "normal",
        "axis_label_text_color": MUTED,
        "axis_label_standoff": 4,
    }
    for axis in plot.axis:
        axis.update(**style)
        if isinstance(axis.ticker, models.BasicTicker):
            axis.ticker.desired_num_ticks = 5
            axis.formatter = models.CustomJSTickFormatter(code=_PLAIN_NUMBERS)


def style_colour_bar(bar: Any) -> None:
    bar.update(
        height=8,
        padding=4,
        background_fill_alpha=0,
        bar_line_color=None,
        major_tick_line_color=None,
        title_text_font=FONT,
        title_text_font_size="11px",
        title_text_font_style="normal",
        title_text_color=MUTED,
        major_label_text_font=FONT,
        major_label_text_font_size="11px",
        major_label_text_color=MUTED,
        label_standoff=3,
        title_standoff=2,
        ticker=models.BasicTicker(desired_num_ticks=5),
    )


def enlarge(plot: Any, on: bool) -> None:
    """Type that the back of a room can read."""
    for axis in plot.axis:
        axis.major_label_text_font_size = axis.axis_label_text_font_size = "19px" if on else "12px"
    for part in (*plot.above, *plot.below):
        if isinstance(part, ColorBar):
            size = "18px" if on else "11px"
            part.update(title_text_font_size=size, major_label_text_font_size=size, height=14 if on else 8)
        elif isinstance(part, Legend):
            part.label_text_font_size = "19px" if on else "12px"


def set_data(source: models.ColumnDataSource, data: dict[str, Any]) -> None:
    """Sends nothing when nothing has changed."""
    old = source.data
    if old.keys() != data.keys() or not all(_same(old[name], data[name]) for name in data):
        source.data = {
            name: column if isinstance(column, list) else np.asarray(column) for name, column in data.items()
        }


def _same(old: Any, new: Any) -> bool:
    old, new = np.asarray(old), np.asarray(new)
    return np.array_equal(old, new, equal_nan=old.dtype.kind == new.dtype.kind == "f")


def _structure(chart: Chart) -> tuple[Any, ...]:
    marks = [
        (m.shape, tuple(m.data), m.colour, bool(m.label), m.size, m.alpha, m.dashed, m.tips)
        for m in chart.marks
    ]
    return marks, bool(chart.x_names), bool(chart.y_names), chart.dates, bool(chart.scale)


def _renderer(plot: Any, mark: Mark, bar: Any) -> Any:
    source = models.ColumnDataSource({name: [] for name in mark.data})
    common = {
        "source": source,
        "color": "colour" if "colour" in mark.data else mark.colour,
        "alpha": mark.alpha,
    }
    if bar and "value" in mark.data:
        common["color"] = {"field": "value", "transform": bar.color_mapper}
    stroke = {"line_width": mark.size, "line_dash": "dashed" if mark.dashed else "solid"}
    match mark.shape:
        case "line":
            renderer = plot.line("x", "y", **common, **stroke)
        case "segments":
            renderer = plot.segment("x", "y", "x1", "y1", **common, **stroke)
        case "band":
            renderer = plot.varea("x", "y", "y1", **common)
        case "bars":
            renderer = plot.quad("x", "x1", "y1", "y", **common, line_color=None)
        case "dots":
            size = "size" if "size" in mark.data else mark.size
            renderer = plot.scatter("x", "y", size=size, marker=mark.marker, **common, line_color=None)
    if mark.tips:
        plot.add_tools(models.HoverTool(renderers=[renderer], tooltips=tooltips(mark), limit=3))
    return renderer


def tooltips(mark: Mark) -> list[tuple[str, str]]:
    numeric = {name for name, column in mark.data.items() if np.asarray(column).dtype.kind == "f"}
    return [
        (heading, f"@{{{name}}}{'{0,0.[0000]}' if name in numeric else ''}") for heading, name in mark.tips
    ]


def _plain(text: str) -> str:
    """Bokeh typesets what lies between two pairs of dollar signs."""
    return text.replace("$$", "$\u200b$")


def _shortened(name: str) -> str:
    return _plain(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…")
