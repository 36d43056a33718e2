"""Any method's diagnostics as cards, by their type."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from dashboard.plots.card import Card, Picture
from dashboard.plots.cards.variogram import variogram_card
from dashboard.plots.charts.coefficients import coefficients_chart
from dashboard.plots.colours import ACCENT, SENSORS
from dashboard.plots.style import (
    chart,
    dots,
    filled,
    guide,
    legend_label,
    line,
    padded,
    padded_times,
    tips,
)
from dashboard.plots.tables import coefficients_table, number, table
from dashboard.state.frame import map_scale
from dashboard.state.map_catalogue import kind_of
from dashboard.state.variogram import Drawing
from fusion_core.analysis import Analysis
from fusion_core.methods.diagnostics import Bars, Coefficients, Diagnostic, Line, Lines, Map, Table
from fusion_core.prepare import Inputs
from fusion_core.prepare.wording import worded
from fusion_core.study import Study

_COEFFICIENTS = "The weight of each source and covariate in the trend. Grey ones cannot be told from zero."
_NO_DRIFTS = '<p class="caption">With no drifts, the trend is a constant.</p>'


def worded_diagnostic(shown: Diagnostic, inputs: Inputs) -> Diagnostic:
    """With a model's field not called a satellite."""

    def own(cell: Any) -> Any:
        return worded(cell, inputs) if isinstance(cell, str) else cell

    match shown:
        case Table():
            rows = tuple(tuple(map(own, row)) for row in shown.rows)
            shown = replace(shown, headings=tuple(map(own, shown.headings)), rows=rows)
        case Bars():
            shown = replace(shown, names=tuple(map(own, shown.names)))
    if isinstance(shown, Table | Bars | Lines):
        return replace(shown, title=own(shown.title), help=own(shown.help))
    return shown


def diagnostic_card(shown: Diagnostic, study: Study) -> Card:
    match shown:
        case Coefficients() if len(shown.rows) > 1:
            return Card(
                "Drift coefficients",
                _COEFFICIENTS,
                coefficients_chart(shown.rows[1:], study),
                coefficients_table(shown),
            )
        case Coefficients():
            return Card("Drift coefficients", _COEFFICIENTS, html=_NO_DRIFTS + coefficients_table(shown))
        case Table():
            rows = (
                ("", [cell if isinstance(cell, str) else number(cell) for cell in row]) for row in shown.rows
            )
            return Card(shown.title, shown.help, html=table([(text, "") for text in shown.headings], rows))
        case Bars():
            return Card(shown.title, shown.help, _bars(shown))
        case Lines():
            return Card(shown.title, shown.help, _lines(shown))
    return variogram_card(Drawing.for_paper(shown), study)


def map_card(shown: Map, untuned: Analysis, step: int) -> Card:
    grid = untuned.inputs().grid
    scale = map_scale(f"method:{shown.title}", kind_of(shown), untuned)
    picture = Picture(
        grid, shown.values(step).reshape(grid.shape), scale, shown.dots or (np.empty(0), np.empty(0))
    )
    return Card(shown.title, shown.help, picture)


def _bars(shown: Bars) -> hv.Overlay:
    """The first name is at the top."""
    position = np.arange(len(shown.names), dtype=float)[::-1]
    values = np.asarray(shown.values, float)
    value_tips = tips({"value": "Value"})
    if shown.low is None or shown.high is None:
        bars = hv.Rectangles((0 * values, position - 0.3, values, position + 0.3, values), vdims="value")
        layers = [filled(bars, hover_tooltips=value_tips)]
        xlim = padded(0, values)
    else:
        layers = [
            line(hv.Segments((shown.low, position, shown.high, position)), width=3),
            dots(hv.Scatter((values, position), "value", "position"), size=9, hover_tooltips=value_tips),
        ]
        xlim = padded(0, values, shown.low, shown.high)
    return chart(
        [*layers, guide(hv.VLine(0))],
        xlabel=shown.label,
        xlim=xlim,
        ylim=(-0.6, len(position) - 0.4),
        ynames=shown.names[::-1],
    )


def _lines(shown: Lines) -> hv.Overlay:
    """Lines of one name share a colour, and an entry in the legend."""
    names = list(dict.fromkeys(each.name for each in shown.lines))
    unlabelled = set(names) if len(names) > 1 else set()
    layers = []
    for each in shown.lines:
        colour = (ACCENT, *SENSORS)[names.index(each.name) % (len(SENSORS) + 1)]
        layers += _line_layers(each, colour, legend_label(each.name) if each.name in unlabelled else "")
        unlabelled.discard(each.name)
    x = np.concatenate([each.x for each in shown.lines] or [np.empty(0)])
    heights = [edge for each in shown.lines for edge in (each.y, each.low, each.high) if edge is not None]
    return chart(
        layers,
        xlabel=shown.x_label,
        ylabel=shown.y_label,
        xlim=padded_times(x) if x.dtype.kind == "M" else padded(x, share=0.03),
        ylim=padded(*heights),
    )


def _line_layers(shown: Line, colour: str, label: str) -> list[hv.Element]:
    x = np.asarray(shown.x)
    layers = []
    if shown.low is not None:
        layers.append(filled(hv.Area((x, shown.low, shown.high), vdims=["low", "high"]), colour, alpha=0.2))
    if shown.dots or len(x) == 1:
        return [*layers, dots(hv.Scatter((x, shown.y), label=label), colour)]
    return [*layers, line(hv.Curve((x, shown.y), label=label), colour)]
