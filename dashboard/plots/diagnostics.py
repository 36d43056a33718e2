"""Any method's diagnostics as cards, by their type."""

from dataclasses import replace
from typing import Any

import numpy as np

from dashboard.plots.cards import Card, Picture
from dashboard.plots.chart import Chart, Mark, milliseconds, padded
from dashboard.plots.colours import ACCENT, MUTED, SENSORS
from dashboard.plots.tables import coefficients_table, number, table
from dashboard.plots.variogram import coefficients_chart, variogram_chart
from dashboard.state.frame import map_scale
from dashboard.state.map_catalogue import kind_of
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
                coefficients_chart(shown, study),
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
    return Card("Variogram", f"Of the {shown.origin}.", variogram_chart(shown, study))


def map_card(shown: Map, untuned: Analysis, step: int) -> Card:
    grid, scale = untuned.inputs().grid, map_scale(f"method:{shown.title}", kind_of(shown), untuned)
    picture = Picture(
        grid, shown.values(step).reshape(grid.shape), scale, shown.dots or (np.empty(0), np.empty(0))
    )
    return Card(shown.title, shown.help, picture)


def _bars(shown: Bars) -> Chart:
    """The first name is at the top."""
    position, values = np.arange(len(shown.names), dtype=float)[::-1], shown.values
    limits, tips = (-0.6, len(position) - 0.4), (("Value", "x"),)
    marks = [Mark("line", {"x": [0, 0], "y": list(limits)}, MUTED, size=1, dashed=True)]
    if shown.low is None or shown.high is None:
        marks.append(
            Mark(
                "bars", {"x": values, "x1": 0 * values, "y": position - 0.3, "y1": position + 0.3}, tips=tips
            )
        )
        x_range = padded(0, values)
    else:
        marks.append(
            Mark("segments", {"x": shown.low, "x1": shown.high, "y": position, "y1": position}, size=3)
        )
        marks.append(Mark("dots", {"x": values, "y": position}, size=9, tips=tips))
        x_range = padded(0, values, shown.low, shown.high)
    return Chart(tuple(marks), shown.label, "", x_range, limits, y_names=shown.names[::-1])


def _lines(shown: Lines) -> Chart:
    names = list(dict.fromkeys(line.name for line in shown.lines))
    dates = any(np.asarray(line.x).dtype.kind == "M" for line in shown.lines)
    marks: list[Mark] = []
    for line in shown.lines:
        labelled = len(names) > 1 and not any(mark.label == line.name for mark in marks)
        colour = (ACCENT, *SENSORS)[names.index(line.name) % (len(SENSORS) + 1)]
        marks += _line_marks(
            line, milliseconds(line.x) if dates else np.asarray(line.x, float), colour, labelled
        )
    x_range = padded(*(mark.data["x"] for mark in marks), share=0.03)
    y_range = padded(*(mark.data[edge] for mark in marks for edge in ("y", "y1") if edge in mark.data))
    return Chart(tuple(marks), shown.x_label, shown.y_label, x_range, y_range, dates=dates)


def _line_marks(line: Line, x: np.ndarray, colour: str, labelled: bool) -> list[Mark]:
    band = (
        []
        if line.low is None
        else [Mark("band", {"x": x, "y": line.low, "y1": line.high}, colour, alpha=0.2)]
    )
    dots, label = line.dots or len(x) == 1, line.name if labelled else ""
    return [
        *band,
        Mark("dots" if dots else "line", {"x": x, "y": line.y}, colour, label, size=6 if dots else 2),
    ]
