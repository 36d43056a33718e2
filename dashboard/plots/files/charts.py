"""A chart on paper: HoloViews draws it, and its frame and legend are fitted to the width that it is given."""

import textwrap
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dashboard.plots.bokeh_theme import equal_scales
from dashboard.plots.colours import GREY
from dashboard.plots.files.paper import add_colour_bar, font, plain_number, style_ticks
from dashboard.plots.files.translation import as_written, with_matplotlib
from dashboard.toolkit.on_axes import draw_on
from dashboard.toolkit.options import options_of, styled

_ABOVE_THE_GRID = 100


def draw_chart(axes: Axes, chart: hv.Overlay, inches: float) -> None:
    options = options_of(chart)
    layers = [layer for layer in chart if isinstance(layer, hv.Annotation) or len(layer)]
    artists = []
    if layers:
        shown = hv.Overlay([_with_day_numbers(layer) for layer in layers])
        bare = with_matplotlib(shown, {"colorbar": False}, title="", show_legend=False, aspect="auto")
        artists = draw_on(axes, bare)
    # HoloViews puts its layers beneath the grid.
    for artist in (*axes.collections, *axes.lines):
        artist.set_zorder(artist.get_zorder() + _ABOVE_THE_GRID)
    _frame(axes, options, inches)
    labelled = [(layer.label, artist) for layer, artist in zip(layers, artists, strict=True) if layer.label]
    if labelled:
        _legend(axes, labelled, inches)
    for layer in layers:
        if options_of(layer).get("colorbar"):
            add_colour_bar(axes, layer)


def _with_day_numbers(layer: hv.Element) -> hv.Element:
    """Times as Matplotlib counts them, since HoloViews converts those of only some elements."""
    if isinstance(layer, hv.Annotation) or layer.dimension_values(0).dtype.kind != "M":
        return layer
    if isinstance(layer, hv.Image):
        start, bottom, end, top = layer.bounds.lbrt()
        bounds = (float(dates.date2num(start)), bottom, float(dates.date2num(end)), top)
        return styled(hv.Image(layer.data, layer.kdims, layer.vdims, bounds=bounds), **options_of(layer))
    columns = layer.columns()
    for name, column in columns.items():
        if column.dtype.kind == "M":
            columns[name] = dates.date2num(column)
    return styled(layer.clone(columns), **options_of(layer))


def _frame(axes: Axes, options: dict[str, Any], inches: float) -> None:
    style_ticks(axes)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color="#b4bec8", linewidth=0.7)
    _mark(axes.xaxis, options.get("xticks"), most=int(6 * inches))
    _mark(axes.yaxis, options.get("yticks"))
    if "xticks" in options:
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
    xlim = options["xlim"]
    if isinstance(xlim[0], np.datetime64):
        xlim = dates.date2num(xlim)
        locator = dates.AutoDateLocator(minticks=2, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.xaxis.get_offset_text().set(color=GREY, **font(8))
    aspect = "equal" if equal_scales in options.get("hooks", ()) else "auto"
    axes.set(xlim=xlim, ylim=options["ylim"], aspect=aspect)
    axes.set_xlabel(textwrap.fill(as_written(options["xlabel"]), int(13 * inches)), color=GREY, **font(8.5))
    axes.set_ylabel(textwrap.fill(as_written(options["ylabel"]), 36), color=GREY, **font(8.5))


def _mark(axis: Any, ticks: list[tuple[int, str]] | None, most: int | None = None) -> None:
    """With at `most` so many of the named ticks, or else with round numbers and a grid."""
    if ticks:
        ticks = ticks[:: -(-len(ticks) // (most or len(ticks)))]
        names = [as_written(name) for _, name in ticks]
        axis.set_ticks([position for position, _ in ticks], names, parse_math=False)
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(plain_number)
        axis.grid(color="#e6eaee", linewidth=0.6)


def _legend(axes: Axes, labelled: list[tuple[str, Any]], inches: float) -> None:
    labels = [label for label, _ in labelled]
    letters = np.mean([len(label) for label in labels])
    legend = axes.legend(
        [artist for _, artist in labelled],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, int(15 * inches / (letters + 8))),
        frameon=False,
        borderaxespad=0.1,
        handlelength=1.3,
        handletextpad=0.4,
        columnspacing=1.1,
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set(text=as_written(text.get_text()), color=GREY, **font(8))
