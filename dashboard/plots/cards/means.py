"""The cards of seasonal and regional means."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np
import xarray as xr

from dashboard.plots.card import Card, CardRows, Picture
from dashboard.plots.colours import ACCENT, MUTED, sensor_colour
from dashboard.plots.style import (
    chart,
    dots,
    legend_label,
    line,
    padded,
    tips,
)
from dashboard.plots.tables import number, table
from dashboard.state.map_catalogue import MapKind, Scale, ScaleKind, scale_for, with_units
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.groups import ALL_YEAR

_SPREAD = (
    "The mean of each step's regional mean, and one standard deviation between steps. Sensors and stations "
    "count only where they observed, so part of a difference is sampling."
)


def shared_scale(inputs: Inputs, kind: ScaleKind, label: str, images: Sequence[Floats]) -> Scale:
    return scale_for(MapKind("", kind, label, images.__getitem__, ""), list(images), inputs.study.quantity)


def season_label(name: str) -> str:
    return "Whole period" if name == ALL_YEAR.name else name


def with_spread(mean: float, sd: float) -> str:
    return f"{number(mean)} ± {number(sd)}" if np.isfinite(sd) else number(mean)


def means_cards(inputs: Inputs, means: xr.Dataset, season: str, result: str, hatched: Mask) -> CardRows:
    """`result` is what the study's own map is called. Scales cover every season, so that seasons can be compared."""
    others = means["source"].values[1:].tolist()
    means = means.assign_coords(source=[f"{result} (the map)" if result in others else result, *others])
    label = inputs.study.value_label()
    seasons = means["season"].values[means["steps"].values > 0].tolist()
    chosen = means.sel(season=season if season in seasons else seasons[0])
    when = season_label(chosen["season"].item())
    images = [means["estimate"].values, *means["observed"].values.swapaxes(0, 1)]
    scale = shared_scale(inputs, "value", label, images)

    def mapped(name: str) -> Card:
        part = means.sel(season=name)
        help = f"The mean of the maps. Steps: {part['steps'].item():,}."
        return Card(
            f"{result} · {season_label(name)}",
            help,
            Picture(inputs.grid, part["estimate"].values, scale, hatched=hatched),
        )

    help = "The mean of the steps in which the sensor saw each cell. Grey cells were never seen."
    sensors = [
        Card(f"{name} · {when}", help, Picture(inputs.grid, image, scale))
        for name, image in zip(means["sensor"].values, chosen["observed"].values, strict=True)
    ]
    return [
        [mapped(chosen["season"].item()), *sensors],
        [_regional_chart(chosen, label, when), *_differences(inputs, means, chosen, when, result)],
        [mapped(name) for name in seasons[1:]] if len(seasons) > 2 else [],
        [_regional_table(chosen, label)],
    ]


def _differences(inputs: Inputs, means: xr.Dataset, chosen: xr.Dataset, when: str, result: str) -> list[Card]:
    label = with_units(f"{result} minus sensor", inputs.study.units)
    scale = shared_scale(inputs, "difference", label, list(means["difference"].values.swapaxes(0, 1)))
    help = (
        "The mean difference over the steps in which the sensor saw each cell. Red: the sensor reads lower."
    )
    return [
        Card(f"{result} minus {name} · {when}", help, Picture(inputs.grid, image, scale))
        for name, image in zip(means["sensor"].values, chosen["difference"].values, strict=True)
    ]


def _regional_chart(means: xr.Dataset, label: str, when: str) -> Card:
    mean = means["regional_mean"].values
    sd = means["regional_sd"].values
    low = mean - np.nan_to_num(sd)
    high = mean + np.nan_to_num(sd)
    names = means["source"].values.tolist()
    places = means["subregion"].values.tolist()
    mean_tips = tips({"mean": "Mean", "sd": "SD"})
    layers = []
    for index, name in enumerate(names):
        marker = "square" if index > means.sizes["sensor"] else "circle"
        first_network = index == means.sizes["sensor"] + 1
        colour = ACCENT if index == 0 else MUTED if first_network else sensor_colour(index - 1)
        x = np.arange(len(places)) + 0.6 * ((index + 0.5) / len(names) - 0.5)
        points = hv.Scatter((x, mean[index], sd[index]), "x", ["mean", "sd"], label=legend_label(name))
        layers.append(line(hv.Segments((x, low[index], x, high[index])), colour))
        layers.append(dots(points, colour, 9, marker=marker, hover_tooltips=mean_tips))
    figure = chart(
        layers, ylabel=label, xlim=(-0.5, len(places) - 0.5), ylim=padded(low, high), xnames=places
    )
    return Card(f"By sub-region · {when}", _SPREAD, figure)


def _regional_table(means: xr.Dataset, label: str) -> Card:
    columns = (means[name].values for name in ("source", "regional_mean", "regional_sd"))
    rows = [
        ("" if index else "strong", [name, *map(with_spread, mean, sd)])
        for index, (name, mean, sd) in enumerate(zip(*columns, strict=True))
    ]
    headings = [(text, "") for text in ("", *means["subregion"].values)]
    return Card(f"{label} by sub-region", _SPREAD, html=table(headings, rows))
