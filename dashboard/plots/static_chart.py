"""A chart on Matplotlib's axes."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from dashboard.plots.chart import Chart, Mark
from dashboard.plots.static_style import GREY, add_colour_bar, colouring, font, plain_number, style_ticks

_MARKERS = {"circle": "o", "diamond": "D", "triangle": "^", "square": "s"}
_POINTS_A_PIXEL = 0.65
_DAY_MILLISECONDS = 86_400_000
_LONGEST_NAME = 28


def draw_chart(axes: Axes, chart: Chart, inches: float) -> None:
    drawn = [
        (mark, _draw(axes, mark, chart, order))
        for order, mark in enumerate(chart.marks, 2)
        if len(mark.data["x"])
    ]
    _frame(axes, chart, inches)
    if labelled := [(mark, artist) for mark, artist in drawn if mark.label]:
        _legend(axes, labelled, inches)
    if chart.scale:
        add_colour_bar(axes, chart.scale)


def _draw(axes: Axes, mark: Mark, chart: Chart, order: int) -> Any:
    x, y, x1, y1 = (np.asarray(mark.data.get(name, ()), float) for name in ("x", "y", "x1", "y1"))
    x, x1 = _across(x, chart), _across(x1, chart)
    colour: Any = list(mark.data["colour"]) if "colour" in mark.data else mark.colour
    if chart.scale and "value" in mark.data:
        colour = ScalarMappable(**colouring(chart.scale)).to_rgba(np.asarray(mark.data["value"], float))
    common: dict[str, Any] = {"color": colour, "alpha": mark.alpha, "zorder": order}
    stroke: dict[str, Any] = {
        "linewidth": _POINTS_A_PIXEL * mark.size,
        "linestyle": "--" if mark.dashed else "-",
    }
    match mark.shape:
        case "line":
            return axes.plot(x, y, **common, **stroke)[0]
        case "band":
            return axes.fill_between(x, y, y1, linewidth=0, **common)
        case "segments":
            ends = np.column_stack([x, y, x1, y1]).reshape(-1, 2, 2)
            return axes.add_collection(LineCollection(list(ends), **common, **stroke))
        case "bars":
            corners = np.column_stack([x, y, x1, y, x1, y1, x, y1]).reshape(-1, 4, 2)
            return axes.add_collection(PolyCollection(list(corners), linewidth=0, **common))
    size = (
        _POINTS_A_PIXEL
        * np.asarray(mark.data.get("size", mark.size))
        * (0.7 if mark.marker == "diamond" else 1)
    )
    return axes.scatter(x, y, size**2, marker=_MARKERS[mark.marker], linewidths=0, **common)


def _across(x: Any, chart: Chart) -> Any:
    return np.asarray(x) / _DAY_MILLISECONDS + dates.date2num(np.datetime64(0, "s")) if chart.dates else x


def _frame(axes: Axes, chart: Chart, inches: float) -> None:
    style_ticks(axes)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color="#b4bec8", linewidth=0.7)
    for axis, names in ((axes.xaxis, chart.x_names), (axes.yaxis, chart.y_names)):
        if names:
            _name(axis, names, int(6 * inches) if axis is axes.xaxis else len(names))
        else:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(plain_number)
            axis.grid(color="#e6eaee", linewidth=0.6)
    if chart.x_names:
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
    if chart.dates:
        locator = dates.AutoDateLocator(minticks=2, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.xaxis.get_offset_text().set(color=GREY, **font(8))
    axes.set(xlim=_across(chart.x_range, chart), ylim=chart.y_range, axisbelow=True)
    axes.set_xlabel(textwrap.fill(chart.x_label, int(13 * inches)), color=GREY, **font(8.5))
    axes.set_ylabel(textwrap.fill(chart.y_label, 36), color=GREY, **font(8.5))


def _name(axis: Any, names: Sequence[str], most: int) -> None:
    places = range(0, len(names), -(-len(names) // most))
    shown = [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names]
    axis.set_ticks(places, [shown[place] for place in places], parse_math=False)


def _legend(axes: Axes, labelled: list[tuple[Mark, Any]], inches: float) -> None:
    labels = [mark.label for mark, _ in labelled]
    legend = axes.legend(
        [artist for _, artist in labelled],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, int(15 * inches / (np.mean([len(label) for label in labels]) + 8))),
        frameon=False,
        borderaxespad=0.1,
        handlelength=1.3,
        handletextpad=0.4,
        columnspacing=1.1,
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set(color=GREY, **font(8))
