"""The cards of exceedance, simulations, an area's mean and new stations."""

from collections.abc import Callable, Sequence
from html import escape

import numpy as np
import pandas as pd

from dashboard.plots.cards import Card, Picture
from dashboard.plots.chart import Chart, Mark, milliseconds, padded
from dashboard.plots.colours import ACCENT, MUTED, TUNED
from dashboard.plots.means import shared_scale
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
    x, now = milliseconds(inputs.steps.middles), means.iloc[step]
    low, mean, high = (means[name].to_numpy() for name in ("low", "estimate", "high"))
    ends, here = milliseconds(inputs.steps.edges[[0, -1]]), slice(step, step + 1)
    tips = (("Mean", "y"), ("From", "low"), ("To", "high"))
    marks = (
        Mark("band", {"x": x, "y": low, "y1": high}, ACCENT, "95% interval", alpha=0.2),
        Mark("line", {"x": ends, "y": np.full(2, threshold)}, MUTED, "Threshold", size=1, dashed=True),
        Mark("line", {"x": x, "y": mean}),
        Mark("dots", {"x": x, "y": mean, "low": low, "high": high}, size=5 if len(x) < 60 else 2, tips=tips),
        Mark("segments", {"x": x[here], "x1": x[here], "y": low[here], "y1": high[here]}, TUNED),
        Mark("dots", {"x": x[here], "y": mean[here]}, TUNED, size=8),
    )
    label = value_label(inputs.study.quantity, inputs.study.units)
    chart = Chart(marks, "", label, (ends[0], ends[1]), padded(low, high, threshold, share=0.12), dates=True)
    text = (
        f"{inputs.steps.label(step)}: {number(now.estimate)}, from {number(now.low)} to {number(now.high)}."
    )
    if now.mapped < 1:
        text += f" Only {now.mapped:.0%} of the area is mapped."
    help = "Cells count by their area inside it. Neighbours err together, and the interval allows for that."
    return Card("Mean over the area", help, chart, _caption(text))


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
