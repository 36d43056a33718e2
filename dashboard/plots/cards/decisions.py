"""The cards of exceedance, simulations, an area's mean and new stations."""

from collections.abc import Callable, Sequence
from html import escape

import holoviews as hv
import numpy as np
import pandas as pd

from dashboard.plots.card import Card, Picture
from dashboard.plots.cards.means import shared_scale
from dashboard.plots.colours import TUNED
from dashboard.plots.style import (
    chart,
    dots,
    filled,
    guide,
    line,
    padded,
    tips,
)
from dashboard.plots.tables import number, table
from dashboard.state.map_catalogue import Scale, value_label, with_units
from fusion_core.decisions.areas import Area
from fusion_core.decisions.error_field import cell_areas
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats

_MAP_WIDTH = 0.8
_LIKELY = 0.9
_ROWS_SHOWN = "max-height: 300px; overflow-y: auto"


def exceedance_card(inputs: Inputs, probability: Floats, threshold: float) -> Card:
    known = np.isfinite(probability)
    areas = cell_areas(inputs.grid)[known]
    expected, likely = (
        areas @ part / (areas.sum() or 1) for part in (probability[known], probability[known] > _LIKELY)
    )
    scale = Scale(0, 100, "chance", "Probability (%)")
    return Card(
        f"Chance of exceeding {threshold:g}",
        "The probability that the true value in each cell is above the threshold, in this step.",
        Picture(inputs.grid, 100 * probability.reshape(inputs.grid.shape), scale),
        _caption(f"Expected over {expected:.0%} of the region; over {_LIKELY:.0%} sure in {likely:.0%}."),
        _MAP_WIDTH,
    )


def simulation_cards(
    inputs: Inputs, estimate: Floats, maps: Floats, scale: Scale, threshold: float
) -> list[Card]:
    help = (
        "One map that the truth could be, given the data. It has the peaks that the fused map averages away."
    )
    titled = [("Fused", "The mean of all that the truth could be, and so smoother than it.", estimate)]
    titled += [(f"Simulation {index}", help, image) for index, image in enumerate(maps, 1)]
    return [
        Card(title, why, Picture(inputs.grid, image, scale), _peaks(inputs, image, threshold), _MAP_WIDTH)
        for title, why, image in titled
    ]


def area_map(inputs: Inputs, area: Area, estimate: Floats, scale: Scale, on_box: Callable[..., None]) -> Card:
    picture = Picture(inputs.grid, estimate, scale, outline=area.outline(inputs.grid), on_box=on_box)
    text = " ".join(area.notes(inputs.grid)) or f"{area.name}."
    return Card("Area: drag to draw a box", "Or upload GeoJSON above.", picture, _caption(text), _MAP_WIDTH)


def area_chart(inputs: Inputs, means: pd.DataFrame, step: int, threshold: float) -> Card:
    time = np.asarray(inputs.steps.middles, "datetime64[ns]")
    ends = np.asarray(inputs.steps.edges[[0, -1]], "datetime64[ns]")
    series = means[["estimate", "low", "high"]].assign(time=time).reset_index(drop=True)
    here = series.iloc[[step]]
    mean_tips = tips({"estimate": "Mean", "low": "From", "high": "To"})
    points = hv.Scatter(series, "time", ["estimate", "low", "high"])
    layers = [
        filled(hv.Area(series, "time", ["low", "high"], label="95% interval"), alpha=0.2),
        guide(hv.Curve((ends, np.full(2, threshold)), "time", label="Threshold")),
        line(hv.Curve(series, "time", "estimate")),
        dots(points, size=5 if len(time) < 60 else 2, hover_tooltips=mean_tips),
        line(hv.Segments(here.assign(end=here["time"]), ["time", "low", "end", "high"], []), TUNED),
        dots(hv.Scatter(here, "time", "estimate"), TUNED, 8),
    ]
    figure = chart(
        layers,
        ylabel=value_label(inputs.study.quantity, inputs.study.units),
        xlim=(ends[0], ends[1]),
        ylim=padded(series["low"], series["high"], threshold, share=0.12),
    )
    now = means.iloc[step]
    text = (
        f"{inputs.steps.label(step)}: {number(now.estimate)}, from {number(now.low)} to {number(now.high)}."
    )
    if now.mapped < 1:
        text += f" Only {now.mapped:.0%} of the area is mapped."
    help = "Cells count by their area inside it. Neighbours err together, and the interval allows for that."
    return Card("Mean over the area", help, figure, _caption(text))


def station_cards(inputs: Inputs, sites: pd.DataFrame, sd: Floats) -> list[Card]:
    readings = inputs.reference if inputs.has_stations else inputs.reference.take(slice(0))
    lon, lat = np.unique(np.stack([readings.lon, readings.lat]), axis=1)
    scale = shared_scale(inputs, "spread", with_units("Standard deviation", inputs.study.units), [sd])
    picture = Picture(
        inputs.grid, sd, scale, (lon, lat), pins=(sites["lon"].to_numpy(), sites["lat"].to_numpy())
    )
    help = "Each goes where it most lowers the mean variance over the period, given those before it."
    headings: Sequence[tuple[str, str]] = (
        ("", ""), ("Lon", ""), ("Lat", ""),
        ("Gain", "The share of today's mean variance that this station removes."),
        ("Total", "With the stations above it."),
    )  # fmt: skip
    rows = [
        (
            "",
            [
                str(rank),
                *(f"{x:.2f}".replace("-", "−") for x in (east, north)),
                f"{gain:.1%}",
                f"{total:.1%}",
            ],
        )
        for rank, east, north, gain, total in sites.itertuples(index=False)
    ]
    return [
        Card("Next stations", help, picture, _caption("White dots are today's stations."), _MAP_WIDTH),
        Card(
            "Variance removed",
            help,
            html=f'<div style="{_ROWS_SHOWN}">{table(headings, rows)}</div>',
            width=0.7,
        ),
    ]


def _peaks(inputs: Inputs, image: Floats, threshold: float) -> str:
    known = np.isfinite(image.ravel())
    if not known.any():
        return _caption("No cell is mapped.")
    values = image.ravel()[known]
    above = np.average(values > threshold, weights=cell_areas(inputs.grid)[known])
    return _caption(f"Peak {number(values.max())}; {above:.0%} is above {threshold:g}.")


def _caption(text: str) -> str:
    return f'<p class="caption one-line" title="{escape(text)}">{escape(text)}</p>'
