"""The cards of Hovmöller plots and transects."""

from collections.abc import Callable
from dataclasses import replace

import holoviews as hv
import numpy as np
from matplotlib.ticker import MaxNLocator

from dashboard.plots.card import Card, Picture
from dashboard.plots.charts.profile import band_layers, other_quantities, satellite_layers
from dashboard.plots.colours import TUNED
from dashboard.plots.maps.overlays import round_degrees
from dashboard.plots.style import chart, colouring, dots, literal, padded, tips
from dashboard.state.hovmoller import Hovmoller
from dashboard.state.look import Look
from dashboard.state.map_catalogue import TEMPERATURE, Scale, scale_for, temperature_part
from dashboard.state.probing import degrees_text
from dashboard.state.transect import Transect
from dashboard.toolkit.markup import caption
from dashboard.toolkit.options import styled
from fusion_core.prepare.steps import Steps
from fusion_core.spatial.geometry.sphere import wrap_longitude
from fusion_core.support.arrays import Floats, Integers

_MOST_TIME_PIXELS = 1200
_LINE_POINTS = 200
_MEAN = "The mean of the cells at each {}, weighted by their areas. Blank where no cell has a value."
_OF_SD = " It is the mean of the cells' standard deviations, and not the standard deviation of their mean."
_OF_GAPS = " Only the cells that were seen count, so part of a change is sampling."
_DRAW = (
    "Drag from one end of the line to the other, or click each. The line is the shortest way on the globe."
)
_ALONG = (
    "The maps' own cells along the line. The band holds the true value 95% of the time. "
    "A station stands where it is abreast of the line, and may differ because it is not on it."
)


def hovmoller_cards(found: Hovmoller, masked_to: str, look: Look) -> list[Card]:
    """Time against latitude and against longitude, on one scale."""
    inputs = found.inputs
    grid = inputs.grid
    scale = _scale(found, look)
    count = len(inputs.steps)
    unfinished = f"{found.steps_done:,} of {count:,} steps so far." if found.steps_done < count else ""
    remark = _OF_SD * (found.kind.scale == "spread") + _OF_GAPS * found.kind.has_gaps

    def card(axis: str, means: Floats, low: float, name: Callable[[float], str]) -> Card:
        figure = _time_against(means, inputs.steps, low, grid.resolution, scale, name)
        title = " · ".join(filter(None, [f"{found.kind.title} by {axis}", masked_to]))
        return Card(title, _MEAN.format(axis) + remark, figure, caption(unfinished))

    return [
        card("latitude", found.by_latitude, grid.south, lambda lat: degrees_text(lat, "NS")),
        card(
            "longitude",
            found.by_longitude,
            grid.west,
            lambda lon: degrees_text(float(wrap_longitude(lon)), "EW"),
        ),
    ]


def transect_cards(found: Transect, picture: Picture, title: str, when: str) -> list[Card]:
    """The line on the estimate's `picture`, the values along it, and the satellites of other quantities."""
    grid = picture.grid
    lon, lat = found.arc.at(np.linspace(0, found.arc.length_km, _LINE_POINTS))
    lon = grid.unwrap(lon)
    # On a map that goes right round, the line leaves at one edge and comes back at the other.
    jumps = 1 + np.flatnonzero(np.abs(np.diff(lon)) > 180)
    outline = np.insert(lon, jumps, np.nan), np.insert(lat, jumps, np.nan)
    picture = replace(picture, outline=outline, pins=(lon[[0, -1]], lat[[0, -1]]))

    x = found.distance_km
    stations = found.stations
    columns = stations["along_km"], stations["value"], stations["site"], stations["aside_km"].round(1)
    readings = hv.Scatter(columns, "x", ["reading", "site", "aside"], label="Stations")
    hover = tips({"site": "Station", "reading": "Reading", "aside": "From the line, km"}, text=["site"])
    layers = [
        *band_layers(x, found.band),
        *satellite_layers(x, found.satellites, found.label),
        dots(readings, TUNED, 11, marker="diamond", hover_tooltips=hover),
    ]
    alike = (seen.values for seen in found.satellites if seen.label == found.label)
    start, end = found.ends
    axes = {"xlim": padded(x, share=0.01), "xlabel": f"Kilometres from {start.label} to {end.label}"}
    ylim = padded(found.band.low, found.band.high, stations["value"], *alike)
    figure = chart(layers, ylabel=found.label, ylim=ylim, **axes)  # type: ignore[arg-type]
    note = f"Stations within {found.corridor_km:g} km of the line: {len(stations):,}."
    if np.isnan(found.band.estimate).all():
        note = "The line crosses no cell that the maps show. Draw another."
    others = other_quantities(x, found.satellites, found.label, **axes)
    return [
        Card(title, _DRAW, picture, caption("Drag on the map to draw a line.")),
        Card(f"Transect · {when}", _ALONG, figure, caption(note), width=2),
        *(Card(f"Satellites along it · {when}", "In the same cells.", other) for other in others),
    ]


def _scale(found: Hovmoller, look: Look) -> Scale:
    """In the maps' palette, with round limits, which seldom change as steps come in."""
    means = [found.by_latitude, found.by_longitude]
    scale = scale_for(found.kind, means, found.inputs.study.quantity)
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(scale.low, scale.high)
    scale = replace(scale, low=float(ticks[0]), high=float(ticks[-1]), label=found.label)
    if found.kind.scale != "value":
        return scale
    if look.palette:
        scale = replace(scale, palette=look.palette)
    elif scale.palette == TEMPERATURE:
        scale = replace(scale, part=temperature_part(scale.low, scale.high, found.units.name))
    return replace(scale, part=scale.part[::-1]) if look.reverse else scale


def _time_against(
    means: Floats, steps: Steps, low: float, resolution: float, scale: Scale, name: Callable[[float], str]
) -> hv.Overlay:
    """Cut to the rows that have values, so that a mask's area fills the plot."""
    filled_rows = np.flatnonzero(np.isfinite(means).any(axis=1))
    first, last = (filled_rows[0], filled_rows[-1]) if len(filled_rows) else (0, len(means) - 1)
    bottom = low + first * resolution
    top = low + (last + 1) * resolution
    start, end = steps.edges[[0, -1]].astype("datetime64[ms]")
    # A bare array runs from the top.
    pixels = means[first : last + 1, _step_of_pixels(steps)][::-1].astype(np.float32)
    image = hv.Image(pixels, ["time", "degrees"], ["mean"], bounds=(start, bottom, end, top))
    options = {"colorbar": True, "colorbar_position": "top", "clabel": literal(scale.label)}
    image = styled(image, **colouring(scale), **options, hover_tooltips=[("Mean", "@image{0,0.[000]}")])
    ticks = [(degrees, name(degrees)) for degrees in round_degrees(bottom, top)]
    return styled(chart([image], xlim=(start, end), ylim=(bottom, top)), yticks=ticks)


def _step_of_pixels(steps: Steps) -> Integers:
    """Pixels are equally long, which months and a last short step are not."""
    seconds = (steps.edges - steps.edges[0]) // np.timedelta64(1, "s")
    exact = seconds[-1] // np.gcd.reduce(seconds)
    count = max(2, min(exact, max(_MOST_TIME_PIXELS, 2 * len(steps))))
    middles = (np.arange(count) + 0.5) * seconds[-1] / count
    return seconds.searchsorted(middles, side="right") - 1
