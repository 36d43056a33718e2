"""The estimate and its band along time or along a line, beside what the satellites saw."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from dashboard.plots.colours import ACCENT, MUTED, sensor_colour
from dashboard.plots.style import chart, dots, filled, legend_label, line, padded, padded_times, tips
from dashboard.state.place import PlaceSeries
from dashboard.state.profile import Band, Seen

_FEW_POINTS = 80
_BAND_TIPS = tips({"estimate": "Estimate", "low": "95% from", "high": "to"})


def band_layers(x: np.ndarray, band: Band, label: str = "Estimate, 95% band") -> list[hv.Element]:
    curve = hv.Curve((x, band.estimate, band.low, band.high), "x", ["estimate", "low", "high"], label=label)
    return [
        filled(hv.Area((x, band.low, band.high), "x", ["low", "high"]), alpha=0.2),
        line(curve, hover_tooltips=_BAND_TIPS),
    ]


def satellite_layers(x: np.ndarray, satellites: Sequence[Seen], label: str) -> list[hv.Element]:
    """Those whose quantity and units are `label`. Each keeps its colour whichever chart it is in."""
    size = 7 if len(x) < _FEW_POINTS else 4
    layers = []
    for index, seen in enumerate(satellites):
        if seen.label == label:
            points = hv.Scatter((x, seen.values), "x", "seen", label=legend_label(seen.name))
            marker = "square" if index % 2 else "triangle"
            hover = tips({"seen": "Satellite"})
            layers.append(
                dots(points, sensor_colour(index), size, alpha=0.9, marker=marker, hover_tooltips=hover)
            )
    return layers


def other_quantities(x: np.ndarray, satellites: Sequence[Seen], label: str, **axes: Any) -> list[hv.Overlay]:
    """A chart for each quantity that satellites saw, other than the estimate's `label`."""
    charts = []
    for other in dict.fromkeys(seen.label for seen in satellites if seen.label != label):
        limits = padded(*(seen.values for seen in satellites if seen.label == other), share=0.12)
        charts.append(chart(satellite_layers(x, satellites, other), ylabel=other, ylim=limits, **axes))
    return charts


def place_charts(series: PlaceSeries, step: int) -> list[hv.Overlay]:
    """The cell through time with a mark at `step`, and then the satellites of other quantities."""
    time = series.inputs.steps.middles.astype("datetime64[ns]")
    band = series.band
    # The first look reaches to the nearest mapped step, so that the two lines meet.
    waiting = np.convolve(~series.mapped, np.ones(3))[1:-1] > 0
    rough = band.where(waiting)
    unfinished = slice(None if np.isfinite(band.estimate[~series.mapped]).any() else 0)
    first_look = hv.Curve((time[unfinished], rough.estimate[unfinished]), "x", "estimate", label="First look")
    now = [step]
    layers = [
        filled(
            hv.Area((time, rough.low, rough.high), "x", ["low", "high"], group="Rough"), MUTED, alpha=0.14
        ),
        *band_layers(time, band.where(series.mapped)),
        *satellite_layers(time, series.satellites, series.label),
        line(first_look, MUTED, 1.5, dashed=True),
        line(hv.Segments((time[now], band.low[now], time[now], band.high[now])), width=3, alpha=0.6),
        dots(hv.Scatter((time[now], band.estimate[now]), "x", "estimate", group="Now"), ACCENT, 9),
    ]
    alike = (seen.values for seen in series.satellites if seen.label == series.label)
    xlim = padded_times(time)
    return [
        chart(layers, ylabel=series.label, xlim=xlim, ylim=padded(band.low, band.high, *alike)),
        *other_quantities(time, series.satellites, series.label, xlim=xlim),
    ]
