"""The cards that compare the sensors."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from dashboard.plots.cards import Card, Picture
from dashboard.plots.chart import Chart, Mark, milliseconds, padded
from dashboard.plots.colours import ACCENT, MUTED, TUNED, sensor_colour
from dashboard.plots.tables import number, table
from dashboard.state.map_catalogue import Scale
from fusion_core.prepare import Inputs, Layer
from fusion_core.quantities import value_label
from fusion_core.sensors.agreement import envelope, half_width, within_envelope
from fusion_core.sensors.completeness import Completeness
from fusion_core.sensors.variability import SpaceTimeVariogram
from fusion_core.support.arrays import Floats
from fusion_core.support.groups import Season, Subregion
from fusion_core.validation.scores import Score, score

_MOST_DOTS = 2500
_FEWEST_FOR_R = 3


def account_card(inputs: Inputs) -> Card:
    def cells(layer: Layer) -> list[str]:
        dropped = "; ".join(f"{count:,} {reason}" for reason, count in layer.dropped.items()) or "none"
        total = layer.count + sum(layer.dropped.values())
        read = ", ".join(filter(None, (layer.any_rows.format, layer.any_rows.variable)))
        return [layer.name, read, f"{total:,}", f"{layer.count:,}", dropped]

    headings = [(text, "") for text in ("Source", "Format and variable", "Read", "Kept", "Dropped")]
    html = table(headings, (("wordy", cells(layer)) for layer in inputs.layers))
    return Card("What was read", "Every row that was read is either kept or dropped for a reason.", html=html)


def matchup_card(inputs: Inputs, layer: Layer, pairs: pd.DataFrame) -> Card:
    shown = pairs.sample(_MOST_DOTS, random_state=0) if len(pairs) > _MOST_DOTS else pairs
    x, y = shown["ground"].to_numpy(), shown["satellite"].to_numpy()
    same = layer.quantity == inputs.study.quantity
    x_range, y_range = (padded(x, y),) * 2 if same else (padded(x), padded(y))
    expected = envelope(layer) if same else None
    line = np.linspace(*x_range, 50 if same else 0)
    band = line if expected else line[:0]
    reach = half_width(band, expected or (0, 0))
    dots, tips = (
        {"x": x, "y": y, "site": shown["site"].tolist()},
        (
            ("Site", "site"),
            ("Station", "x"),
            (layer.role_label.capitalize() if layer.is_model else "Satellite", "y"),
        ),
    )
    marks = (
        Mark(
            "band",
            {"x": band, "y": band - reach, "y1": band + reach},
            MUTED,
            _envelope_text(expected),
            alpha=0.18,
        ),
        Mark("line", {"x": line, "y": line}, MUTED, size=1, dashed=True),
        Mark("dots", dots, ACCENT, "Matchups", size=4, alpha=0.5, tips=tips),
    )
    ground = value_label(inputs.study.quantity, inputs.study.units)
    chart = Chart(marks, f"Station: {ground}", value_label(layer.quantity, layer.units), x_range, y_range)
    help = "Each dot is one overpass of one station. A product aims for two thirds within its expected error."
    return Card(f"{layer.name} against the stations", help, chart, _matchup_figures(pairs, same, expected))


def _envelope_text(expected: tuple[float, float] | None) -> str:
    absolute, share = expected or (0, 0)
    return f"Expected error, ±({absolute:g} + {share:.0%})" if share else f"Expected error, ±{absolute:g}"


def _matchup_figures(pairs: pd.DataFrame, same: bool, expected: tuple[float, float] | None) -> str:
    result = score("", pairs["ground"].to_numpy(), pairs["satellite"].to_numpy())
    figures = {"n": f"{result.n:,}", "R": number(result.r)}
    if same:
        figures |= {"Bias": number(result.bias), "RMSE": number(result.rmse)}
    if expected and result.n:
        figures["Within expected error"] = f"{within_envelope(pairs, expected):.0%}"
    return table([(name, "") for name in figures], [("", list(figures.values()))])


def agreement_card(scores: Mapping[str, Mapping[tuple[Subregion, Season], Score]], statistic: str) -> Card:
    """`scores` are by satellite, and `statistic` is `r`, `bias`, `rmse` or `n`."""
    keys = list(next(iter(scores.values())))
    subregions, seasons = (list(dict.fromkeys(part)) for part in zip(*keys, strict=True))

    def cell(result: Score) -> str:
        if statistic == "r":
            return (
                f"{result.r:.2f}".replace("-", "−")
                if result.n >= _FEWEST_FOR_R and np.isfinite(result.r)
                else "–"
            )
        return f"{result.n:,}" if statistic == "n" else number(getattr(result, statistic))

    rows = [
        (
            "strong" if place is subregions[-1] else "",
            [f"{name}, {place.name}", *(cell(own[place, s]) for s in seasons)],
        )
        for name, own in scores.items()
        for place in subregions
    ]
    title = {"r": "R", "bias": "Bias", "rmse": "RMSE", "n": "Matchups"}[statistic]
    help = "The satellites against the stations. Where they disagree, one relation for the whole region fits less well."
    return Card(
        f"{title} by sub-region and season",
        help,
        html=table([("", ""), *((s.name, "") for s in seasons)], rows),
        width=1.1,
    )


def histogram_card(inputs: Inputs, values: Mapping[str, Floats]) -> Card:
    values = {name: part for name, part in values.items() if len(part)}
    limits = np.array([np.percentile(part, [0.5, 99.5]) for part in values.values()])
    edges = np.linspace(*padded(limits, share=0.02), 41)
    shares = {name: 100 * np.histogram(part, edges)[0] / len(part) for name, part in values.items()}
    marks = tuple(
        Mark("line", {"x": np.repeat(edges, 2)[1:-1], "y": np.repeat(share, 2)}, _colour(inputs, name), name)
        for name, share in shares.items()
    )
    label = value_label(inputs.study.quantity, inputs.study.units)
    chart = Chart(
        marks, label, "Share of values (%)", (edges[0], edges[-1]), (0, padded(*shares.values())[1])
    )
    return Card(
        "Distributions", "All of each source's values in the region and period, matched or not.", chart
    )


def _colour(inputs: Inputs, name: str) -> str:
    others = [layer.name for layer in inputs.with_role("satellite", "comparison")]
    return (
        sensor_colour(others.index(name))
        if name in others
        else ACCENT
        if name in _ground(inputs)[:1]
        else MUTED
    )


def _ground(inputs: Inputs) -> list[str]:
    return [layer.name for layer in inputs.with_role("ground")]


def spatial_completeness_card(inputs: Inputs, shares: Mapping[str, Completeness]) -> Card:
    x = milliseconds(inputs.steps.starts)
    marks = tuple(
        Mark("line" if len(x) > 1 else "dots", {"x": x, "y": 100 * own.spatial}, _colour(inputs, name),
             f"{name} {own.spatial.mean():.0%}", size=2 if len(x) > 1 else 9)
        for name, own in shares.items()
    )  # fmt: skip
    chart = Chart(
        marks,
        "",
        "Cells with a value (%)",
        padded(x, x[0] + 1e8, x[0] - 1e8, share=0.02),
        (0, 102),
        dates=True,
    )
    return Card(
        "Spatial completeness", "The share of the region that was seen in each step, and its mean.", chart
    )


def temporal_completeness_card(inputs: Inputs, name: str, shares: Completeness) -> Card:
    picture = Picture(inputs.grid, 100 * shares.temporal, Scale(0, 100, "viridis", "Steps with a value (%)"))
    return Card(
        f"Temporal completeness: {name}", "The share of the steps in which each cell was seen.", picture
    )


def space_time_card(layer: Layer, variogram: SpaceTimeVariogram | None) -> Card:
    title = f"Space-time variogram: {layer.name}"
    help = "How much values differ by distance and by days apart, around this step. Rows alike mean no memory in time."
    if variogram is None or not np.isfinite(variogram.semivariance).any():
        return Card(
            title,
            help,
            html=f'<p class="caption">{escape(layer.name)} has too few values around this step.</p>',
        )
    lags, edges, values = variogram.lag_days, variogram.distance_edges_km, variogram.semivariance
    row, column = np.nonzero(np.isfinite(values))
    half = (lags[1] if len(lags) > 1 else 1) / 2
    data = {"x": edges[column], "x1": edges[column + 1], "y": lags[row] - half, "y1": lags[row] + half}
    data |= {"value": values[row, column], "pairs": variogram.pairs[row, column] * 1.0}
    mark = Mark("bars", data, tips=(("Semivariance", "value"), ("Pairs", "pairs")))
    scale = Scale(0, float(np.nanpercentile(values, 98)) or 1.0, "viridis", "Semivariance")
    return Card(
        title,
        help,
        Chart((mark,), "Distance (km)", "Lag (days)", (0, edges[-1]), (-half, lags[-1] + half), scale=scale),
    )


def seasonal_cards(layer: Layer, fits: pd.DataFrame) -> Sequence[Card]:
    x = milliseconds(fits["time"])
    blank = " A gap means too few values, or a variogram that never levels off."

    def card(title: str, help: str, column: str, label: str, colour: str) -> Card:
        data = {"x": x, "y": fits[column].to_numpy()}
        marks = (Mark("line", data, colour), Mark("dots", data, colour, size=6, tips=((label, "y"),)))
        x_range = padded(x, x[0] + 1e8, x[0] - 1e8)
        return Card(
            title, help + blank, Chart(marks, "", label, x_range, (0, padded(0, data["y"])[1]), dates=True)
        )

    return (
        card(
            "Correlation length",
            f"How far {layer.name}'s values stay alike, in each 16-day cycle.",
            "correlation_length_km",
            "3l (km)",
            ACCENT,
        ),
        card(
            "Sill", f"The variance of {layer.name}'s values, in each 16-day cycle.", "sill", "Variance", TUNED
        ),
    )
