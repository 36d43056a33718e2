"""Held-out predictions against the readings."""

from collections.abc import Mapping

import numpy as np

from dashboard.plots.chart import Chart, Mark, milliseconds, padded
from dashboard.plots.colours import ACCENT, MUTED, TUNED, sensor_colour
from dashboard.state.station import StationSeries
from fusion_core.support.arrays import Floats
from fusion_core.validation import Validation

_MOST_DOTS = 2500
_MOST_STATIONS = 150


def scatter_chart(validation: Validation, label: str) -> Chart:
    rows = validation.rows
    rows = rows.sample(_MOST_DOTS, random_state=0) if len(rows) > _MOST_DOTS else rows
    observed, estimate = rows["observed"].to_numpy(), rows["estimate"].to_numpy()
    outside = np.abs(observed - estimate) > 2 * rows["sd_with_error"].to_numpy()
    size, alpha = (7, 0.7) if len(rows) < 300 else (4, 0.45)
    limits, site = padded(observed, estimate), rows["site"].to_numpy()

    def dots(these: np.ndarray, colour: str, name: str) -> Mark:
        data = {"x": observed[these], "y": estimate[these], "site": site[these].tolist()}
        return Mark(
            "dots",
            data,
            colour,
            name,
            size,
            alpha,
            tips=(("Site", "site"), ("Reading", "x"), ("Estimate", "y")),
        )

    marks = (
        Mark("line", {"x": list(limits), "y": list(limits)}, MUTED, size=1, dashed=True),
        dots(~outside, ACCENT, "Within 2σ"),
        dots(outside, TUNED, "Outside"),
    )
    return Chart(marks, f"Reading: {label}", "Estimate without it", limits, limits)


def stations_chart(validation: Validation, step: int, label: str) -> Chart:
    """One step's stations from west to east, as in Figures 6 and 7 of Chatterjee et al. 2010."""
    rows = validation.rows[validation.rows["step"] == step].sort_values("lon")
    rows = rows.iloc[:: -(-len(rows) // _MOST_STATIONS) or 1]
    x, site = np.arange(len(rows), dtype=float), rows["site"].tolist()
    estimate, sd, observed = (rows[name].to_numpy() for name in ("estimate", "sd_with_error", "observed"))
    seen = {name: values[rows.index] for name, values in validation.satellites.items()}
    size = 9 if len(rows) < 40 else 6
    marks = (
        Mark(
            "segments",
            {"x": x, "x1": x, "y": estimate - 2 * sd, "y1": estimate + 2 * sd},
            size=size,
            alpha=0.2,
        ),
        Mark("segments", {"x": x, "x1": x, "y": estimate - sd, "y1": estimate + sd}, size=size, alpha=0.35),
        *_satellites(x, seen, size),
        Mark(
            "dots",
            {"x": x, "y": estimate, "sd": sd},
            ACCENT,
            "Estimate ±1σ, 2σ",
            size,
            tips=(("Estimate", "y"), ("σ", "sd")),
        ),
        Mark(
            "dots",
            {"x": x, "y": observed, "site": site},
            TUNED,
            "Reading",
            size + 3,
            marker="diamond",
            tips=(("Site", "site"), ("Reading", "y")),
        ),
    )
    y_range = padded(estimate - 2 * sd, estimate + 2 * sd, observed, *seen.values())
    return Chart(marks, "", label, (-0.7, max(len(rows), 1) - 0.3), y_range, x_names=site or ["no readings"])


def series_chart(series: StationSeries, label: str) -> Chart:
    rows = series.rows
    x = milliseconds(rows["time"])
    estimate, sd, observed = (
        rows[name].to_numpy(float) for name in ("estimate", "sd_with_error", "observed")
    )
    size = 8 if len(x) < 60 else 4
    marks = (
        Mark(
            "segments",
            {"x": x, "x1": x, "y": estimate - 2 * sd, "y1": estimate + 2 * sd},
            size=size,
            alpha=0.2,
        ),
        *_satellites(x, series.satellites, size),
        Mark("line", {"x": x, "y": estimate}, size=1.5),
        Mark("dots", {"x": x, "y": estimate}, ACCENT, "Estimate without it, ±2σ", size - 2),
        Mark(
            "dots",
            {"x": x, "y": observed},
            TUNED,
            "Reading",
            size + 3,
            marker="diamond",
            tips=(("Reading", "y"),),
        ),
    )
    y_range = padded(estimate - 2 * sd, estimate + 2 * sd, observed, *series.satellites.values())
    return Chart(marks, "", label, padded(x, x[0] + 43.2e6, x[0] - 43.2e6, share=0.03), y_range, dates=True)


def _satellites(x: Floats, seen: Mapping[str, Floats], size: float) -> list[Mark]:
    return [
        Mark(
            "dots",
            {"x": x, "y": values},
            sensor_colour(index),
            name,
            max(5, size - 1),
            0.9,
            marker="square" if index % 2 else "triangle",
        )
        for index, (name, values) in enumerate(seen.items())
    ]
