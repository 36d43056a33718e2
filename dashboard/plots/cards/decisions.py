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
from dashboard.state.map_catalogue import Scale, with_units
from fusion_core.decisions.areas import Area
from fusion_core.prepare import Inputs
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

MAP_WIDTH = 0.8
GAINS_WIDTH = 0.7
TABLE_WIDTH = 1.7
_LIKELY = 0.9
_NOT_MAPPED = "No cell of the area is mapped."
_ROWS_SHOWN = "max-height: 315px; overflow-y: auto"


def exceedance_card(inputs: Inputs, probability: Floats, threshold: float, area: Area) -> Card:
    grid = inputs.grid
    known = np.isfinite(probability)
    weights = area.weights(grid)[known]
    text = _NOT_MAPPED
    if weights.any():
        expected = np.average(probability[known], weights=weights)
        likely = np.average(probability[known] > _LIKELY, weights=weights)
        text = (
            f"Expected over {expected:.0%} of {area.name_on(grid)}; over {_LIKELY:.0%} sure in {likely:.0%}."
        )
    scale = Scale(0, 100, "chance", "Probability (%)")
    return Card(
        f"Chance of exceeding {threshold:g}",
        "The probability that the true value in each cell is above the threshold, in this step.",
        Picture(grid, 100 * probability.reshape(grid.shape), scale),
        one_line(text),
        MAP_WIDTH,
    )


def estimate_card(
    inputs: Inputs, title: str, estimate: Floats, scale: Scale, threshold: float, area: Area
) -> Card:
    help = "The mean of all that the truth could be, and so smoother than it."
    picture = Picture(inputs.grid, estimate, scale)
    return Card(title, help, picture, _peaks(inputs.grid, estimate, threshold, area), MAP_WIDTH)


def simulation_cards(inputs: Inputs, maps: Floats, scale: Scale, threshold: float, area: Area) -> list[Card]:
    grid = inputs.grid
    help = (
        "One map that the truth could be, given the data. It has the peaks that the estimate averages away."
    )
    return [
        Card(
            f"Simulation {index}",
            help,
            Picture(grid, image, scale),
            _peaks(grid, image, threshold, area),
            MAP_WIDTH,
        )
        for index, image in enumerate(maps, 1)
    ]


def area_map(inputs: Inputs, area: Area, estimate: Floats, scale: Scale, on_box: Callable[..., None]) -> Card:
    picture = Picture(inputs.grid, estimate, scale, outline=area.outline(inputs.grid), on_box=on_box)
    text = " ".join(area.notes(inputs.grid)) or f"The area is {area.name_on(inputs.grid)}."
    help = "Or pick a country, a state or a file above."
    return Card("Area: drag to draw a box", help, picture, one_line(text), MAP_WIDTH)


def area_chart(
    inputs: Inputs, area: Area, means: pd.DataFrame, step: int, threshold: float, note: str
) -> Card:
    """`means` has a row a step, which is all NaN until that step is computed."""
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
        ylabel=inputs.study.value_label(),
        xlim=(ends[0], ends[1]),
        ylim=padded(series["low"], series["high"], threshold, share=0.12),
    )
    now = means.iloc[step]
    text = (
        f"{inputs.steps.label(step)}: {number(now.estimate)}, from {number(now.low)} to {number(now.high)}."
    )
    if now.mapped < 1:
        text += f" Only {now.mapped:.0%} of the area is mapped."
    if note:
        text += f" {note}."
    if waiting := int(means["mapped"].isna().sum()):
        text += f" Steps still to come: {waiting:,}."
    help = "Cells count by their area inside it. Neighbours err together, and the interval allows for that."
    return Card(f"Mean over {area.name_on(inputs.grid)}", help, figure, one_line(text))


def station_cards(inputs: Inputs, sites: pd.DataFrame, sd: Floats, area: Area | None) -> list[Card]:
    readings = inputs.reference if inputs.has_stations else inputs.reference.take(slice(0))
    lon, lat = np.unique(np.stack([readings.lon, readings.lat]), axis=1)
    scale = shared_scale(inputs, "spread", with_units(inputs.sd_name, inputs.study.units), [sd])
    pins = sites["lon"].to_numpy(), sites["lat"].to_numpy()
    outline = area.outline(inputs.grid) if area else (np.empty(0), np.empty(0))
    picture = Picture(inputs.grid, sd, scale, (lon, lat), pins=pins, outline=outline)
    help = "Each goes where it most lowers the area's mean variance over the period, given those before it."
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
        Card("Next stations", help, picture, one_line("White dots are today's stations."), MAP_WIDTH),
        Card(
            "Variance removed",
            help,
            html=scrolling(table(headings, rows)),
            width=GAINS_WIDTH,
        ),
    ]


def _peaks(grid: Grid, image: Floats, threshold: float, area: Area) -> str:
    weights = area.weights(grid)
    known = np.isfinite(image.ravel()) & (weights > 0)
    if not known.any():
        return one_line(_NOT_MAPPED)
    values = image.ravel()[known]
    above = np.average(values > threshold, weights=weights[known])
    return one_line(
        f"In {area.name_on(grid)}: peak {number(values.max())}; {above:.0%} is above {threshold:g}."
    )


def one_line(text: str) -> str:
    return f'<p class="caption one-line" title="{escape(text)}">{escape(text)}</p>'


def scrolling(html: str) -> str:
    """As high as a card's figure."""
    return f'<div tabindex="0" style="{_ROWS_SHOWN}">{html}</div>'
