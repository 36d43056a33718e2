"""Lines of equal value, with their labels."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from dashboard.plots.maps.lettering import CONTOUR, Label, Lettering
from dashboard.plots.maps.window import Window
from dashboard.state.map_catalogue import Scale
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

Place = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From longitudes and latitudes to the map's coordinates."""

# In pixels.
_SHORTEST_LINE = 22
_SHORTEST_LABELLED = 60
_BETWEEN_TRIES = 45
_GAP = 6
_GAP_TO_THE_SAME = 130
_MOST_TRIES = 600


@dataclass(frozen=True, eq=False)
class Contour:
    level: float
    x: Floats
    y: Floats


def contour_levels(image: Floats, scale: Scale) -> list[float]:
    """Multiples of the scale's interval, or its classes' edges. They stop a scale's length beyond its ends."""
    if not scale.contour_interval or not np.isfinite(image).any():
        return []
    if scale.classes:
        return list(scale.classes.edges)
    length = scale.high - scale.low
    first = np.ceil(max(np.nanmin(image), scale.low - length) / scale.contour_interval)
    last = np.floor(min(np.nanmax(image), scale.high + length) / scale.contour_interval)
    return (scale.contour_interval * np.arange(first, last + 1, dtype=float)).tolist()


def contours(grid: Grid, image: Floats, scale: Scale, place: Place) -> list[Contour]:
    """Between the centres of the image's cells, which cover the grid from the south. Nothing is smoothed."""
    levels = contour_levels(image, scale)
    rows, columns = image.shape
    if not levels or min(rows, columns) < 2:
        return []
    lon = grid.west + (np.arange(columns) + 0.5) * (grid.east - grid.west) / columns
    lat = grid.south + (np.arange(rows) + 0.5) * (grid.north - grid.south) / rows
    generator = contour_generator(lon, lat, np.ma.masked_invalid(image), line_type="Separate")
    found = [(level, np.asarray(line)) for level in levels for line in generator.lines(level)]
    if not found:
        return []
    x, y = place(*np.concatenate([line for _, line in found]).T)
    ends = np.cumsum([len(line) for _, line in found])[:-1]
    return list(map(Contour, (level for level, _ in found), np.split(x, ends), np.split(y, ends)))


def contour_path(lines: Iterable[Contour], window: Window) -> tuple[Floats, Floats]:
    """With NaN between them, and without those too small to make out."""
    kept = [line for line in lines if _distances(line, window)[-1] >= _SHORTEST_LINE]
    x = np.concatenate([np.empty(0), *(np.append(line.x, np.nan) for line in kept)])
    y = np.concatenate([np.empty(0), *(np.append(line.y, np.nan) for line in kept)])
    return x[:-1], y[:-1]


def contour_labels(lines: Iterable[Contour], window: Window, taken: Iterable[Label]) -> list[Label]:
    """On the longest lines first, clear of each other and of the labels that have `taken` their places."""
    lettering = Lettering(window, taken)
    for label in _candidates(lines, window)[:_MOST_TRIES]:
        is_repeat = any(
            other.text == label.text and _pixels_apart(label, other, window) < _GAP_TO_THE_SAME
            for other in lettering.labels
        )
        if not is_repeat:
            lettering.place(label, _GAP)
    return lettering.labels


def _candidates(lines: Iterable[Contour], window: Window) -> list[Label]:
    measured = [(line, _distances(line, window)) for line in lines]
    labels = []
    for line, along in sorted(measured, key=lambda pair: -pair[1][-1]):
        if along[-1] < _SHORTEST_LABELLED:
            break
        text = f"{line.level:z.6g}".replace("-", "−")
        stops = np.arange(_SHORTEST_LABELLED / 2, along[-1] - _GAP, _BETWEEN_TRIES)
        x = np.interp(stops, along, line.x)
        y = np.interp(stops, along, line.y)
        inside = window.contains(x, y)
        labels += [Label(text, *point, CONTOUR) for point in zip(x[inside], y[inside], strict=True)]
    return labels


def _distances(line: Contour, window: Window) -> Floats:
    """Of each point from the line's start, in pixels."""
    steps = np.hypot(np.diff(line.x) / window.pixel_width, np.diff(line.y) / window.pixel_height)
    return np.append(0, np.cumsum(steps))


def _pixels_apart(one: Label, other: Label, window: Window) -> float:
    return float(np.hypot((one.x - other.x) / window.pixel_width, (one.y - other.y) / window.pixel_height))
