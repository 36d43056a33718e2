"""Type and colours for Bokeh's axes, legends and colour bars, which read on a light page and a dark one."""

from typing import Any

from bokeh import models
from bokeh.models.annotations import ColorBar, Legend

from dashboard.plots.colours import FONT, MUTED

_PLAIN_NUMBERS = 'return String(+tick.toPrecision(7)).replace("-", "−")'
_EQUAL_SCALES = """
const {inner_width: width, inner_height: height} = figure
if (!width || !height) return
const edges = [cells.glyph.right, cells.glyph.top].flatMap(({field}) => [...cells.data_source.data[field]])
const unitsPerPixel = Math.max(...edges) / Math.min(width, height)
figure.x_range.setv({start: -unitsPerPixel * width, end: unitsPerPixel * width})
figure.y_range.setv({start: -unitsPerPixel * height, end: unitsPerPixel * height})
"""


def finish_chart(drawn: Any, element: Any) -> None:
    """A HoloViews hook."""
    figure = drawn.state
    figure.update(min_border=6, min_border_left=6, min_border_right=12, min_border_top=6, min_border_bottom=6)
    style_axes(figure)
    for axis, grid in ((figure.xaxis[0], figure.xgrid), (figure.yaxis[0], figure.ygrid)):
        grid.visible = not isinstance(axis.ticker, models.FixedTicker)
    figure.xaxis.major_label_policy = models.NoOverlap(min_distance=0 if drawn.xticks else 5)
    for part in (*figure.above, *figure.below):
        if isinstance(part, Legend):
            _style_legend(part)
        elif isinstance(part, ColorBar):
            style_colour_bar(part)
            part.formatter = models.CustomJSTickFormatter(code=_PLAIN_NUMBERS)
    for tool in figure.tools:
        if isinstance(tool, models.HoverTool):
            tool.limit = 3


def equal_scales(drawn: Any, element: Any) -> None:
    """A HoloViews hook, for cells about the origin: a unit is as long across as up, whatever the chart's shape."""
    figure = drawn.state
    cells = figure.renderers[0]
    fit = models.CustomJS(args={"figure": figure, "cells": cells}, code=_EQUAL_SCALES)
    figure.js_on_change("inner_width", fit)
    figure.js_on_change("inner_height", fit)
    figure.x_range.js_on_change("end", fit)
    figure.y_range.js_on_change("end", fit)
    cells.data_source.js_on_change("data", fit)


def _style_legend(legend: Any) -> None:
    legend.update(
        orientation="horizontal",
        location="top_left",
        click_policy="none",
        border_line_color=None,
        background_fill_alpha=0,
        label_text_font=FONT,
        label_text_font_size="12px",
        label_text_color=MUTED,
        padding=0,
        margin=2,
        spacing=10,
        glyph_width=14,
        glyph_height=14,
        label_standoff=3,
        label_height=14,
    )


def style_axes(plot: Any) -> None:
    plot.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    plot.grid.grid_line_color = MUTED
    plot.grid.grid_line_alpha = 0.15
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
        if type(axis.ticker) is models.BasicTicker:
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
