"""Lines of equal value, with their labels."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from contourpy import contour_generator

from dashboard.plots.maps.lettering import CONTOUR, Label, Lettering
from dashboard.plots.maps.window import Window
from dashboard.state.map_catalogue import Scale
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers

Place = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From longitudes and latitudes to the map's coordinates."""

# In pixels.
_SHORTEST_LINE = 25
_SHORTEST_LABELLED = 60
_BETWEEN_TRIES = 90
_GAP = 14
_GAP_TO_THE_SAME = 130
_MOST_TRIES = 300


@dataclass(frozen=True, eq=False)
class ContourLines:
    """All the lines, end to end: a rough map has thousands."""

    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))
    counts: Integers = field(default_factory=lambda: np.empty(0, int))
    """Of each line's points."""
    levels: Floats = field(default_factory=lambda: np.empty(0))
    """Of each line."""

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.counts) - self.counts

    def distances(self, window: Window) -> Floats:
        """Of each point from the start of its line, in pixels."""
        across = np.diff(self.x, prepend=self.x[:1]) / window.pixel_width
        up = np.diff(self.y, prepend=self.y[:1]) / window.pixel_height
        along = np.cumsum(np.nan_to_num(np.hypot(across, up)))
        return along - np.repeat(along[self.starts], self.counts)

    def lengths(self, window: Window) -> Floats:
        return self.distances(window)[self.starts + self.counts - 1]


def contour_levels(image: Floats, scale: Scale) -> list[float]:
    """Multiples of the scale's interval, or its classes' edges. They stop a scale's length beyond its ends."""
    if not scale.contour_interval or not np.isfinite(image).any():
        return []
    if scale.classes:
        return list(scale.classes.edges)
    length = scale.high - scale.low
    first = np.ceil(max(float(np.nanmin(image)), scale.low - length) / scale.contour_interval)
    last = np.floor(min(float(np.nanmax(image)), scale.high + length) / scale.contour_interval)
    return (scale.contour_interval * np.arange(first, last + 1, dtype=float)).tolist()


def contours(grid: Grid, image: Floats, scale: Scale, place: Place) -> ContourLines:
    """Between the centres of the image's cells, which cover the grid from the south. Nothing is smoothed."""
    levels = contour_levels(image, scale)
    rows, columns = image.shape
    if not levels or min(rows, columns) < 2:
        return ContourLines()
    lon = grid.west + (np.arange(columns) + 0.5) * (grid.east - grid.west) / columns
    lat = grid.south + (np.arange(rows) + 0.5) * (grid.north - grid.south) / rows
    generator: Any = contour_generator(lon, lat, np.ma.masked_invalid(image), line_type="ChunkCombinedOffset")
    points = [np.empty((0, 2))]
    counts: list[int] = []
    line_levels: list[float] = []
    for level in levels:
        (found,), (offsets,) = generator.lines(level)
        if found is not None:
            points.append(found)
            counts += np.diff(offsets).tolist()
            line_levels += [level] * (len(offsets) - 1)
    x, y = place(*np.concatenate(points).T)
    return ContourLines(x, y, np.array(counts, int), np.array(line_levels))


def contour_path(lines: ContourLines, window: Window) -> tuple[Floats, Floats]:
    """With NaN between the lines, and without those too small to make out."""
    kept = lines.lengths(window) >= _SHORTEST_LINE
    kept_points = np.repeat(kept, lines.counts)
    breaks = np.cumsum(lines.counts[kept])[:-1]
    return np.insert(lines.x[kept_points], breaks, np.nan), np.insert(lines.y[kept_points], breaks, np.nan)


def contour_labels(lines: ContourLines, window: Window, taken: Iterable[Label]) -> list[Label]:
    """On the longest lines first, clear of each other and of the labels that have `taken` their places."""
    lettering = Lettering(window, taken)
    for label in islice(_candidates(lines, window), _MOST_TRIES):
        is_repeat = any(
            other.text == label.text and _pixels_apart(label, other, window) < _GAP_TO_THE_SAME
            for other in lettering.labels
        )
        if not is_repeat:
            lettering.place(label, _GAP)
    return lettering.labels


def _candidates(lines: ContourLines, window: Window) -> Iterator[Label]:
    distances = lines.distances(window)
    lengths = lines.lengths(window)
    starts = lines.starts
    for line in np.argsort(-lengths)[: np.sum(lengths >= _SHORTEST_LABELLED)]:
        own = slice(starts[line], starts[line] + lines.counts[line])
        text = f"{lines.levels[line]:z.6g}".replace("-", "−")
        stops = np.arange(_SHORTEST_LABELLED / 2, lengths[line] - _GAP, _BETWEEN_TRIES)
        x = np.interp(stops, distances[own], lines.x[own])
        y = np.interp(stops, distances[own], lines.y[own])
        inside = window.contains(x, y)
        for point in zip(x[inside].tolist(), y[inside].tolist(), strict=True):
            yield Label(text, *point, CONTOUR)


def _pixels_apart(one: Label, other: Label, window: Window) -> float:
    return math.hypot((one.x - other.x) / window.pixel_width, (one.y - other.y) / window.pixel_height)
