"""The geography around a map's values: outlines, names and relief, in the detail that a window can show."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dashboard.plots.maps.lettering import COUNTRY, MARK, TOWN, Label, Lettering
from dashboard.plots.maps.projection import Projection
from dashboard.plots.maps.window import Window
from fusion_core.geography import OutlineKind, elevation, names, outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers

TOWN_MARK = "▪"

_KM_A_DEGREE = 111.2
# The largest pixels, in km, at which these are still drawn. On a small globe they would hide the values.
_COARSEST_KM = {"states": 25, "countries": 90, "names": 90}
# A town is named once it has this many people for each kilometre that a pixel spans.
_PEOPLE_A_PIXEL_KM = 30_000
# Towns this many times larger still are placed before the countries.
_LEADING = 15
_TOWN_GAP = 21
_COUNTRY_GAP = 3
_TOWN_LIFT = 8
# Where a country's name is tried, in shares of the distance from its middle to its edge.
_NUDGES = ((0, 0), (0, -0.5), (0, 0.5), (0.6, 0), (-0.6, 0), (0.6, -0.5), (-0.6, -0.5), (0, -0.9))

_TERRAIN_CELL_KM = _KM_A_DEGREE / 12
_MOST_RELIEF_PIXELS = 900


@dataclass(frozen=True)
class Backdrop:
    """All is in the map's coordinates: degrees, or kilometres in the `projection`.

    It covers the whole Earth once, centred on the region.
    """

    grid: Grid
    projection: Projection | None = None

    def pixel_km(self, window: Window) -> float:
        return window.pixel_height * (1 if self.projection else _KM_A_DEGREE)

    def outlines(self, kind: OutlineKind, window: Window) -> tuple[Floats, Floats]:
        """With NaN between the lines."""
        west, east, south, north = self._degrees_around(window)
        too_far = self.pixel_km(window) > _COARSEST_KM.get(kind, np.inf)
        if too_far or west >= east or south >= north:
            return np.empty(0), np.empty(0)
        pixel = self.pixel_km(window) / _KM_A_DEGREE
        return self._forward(*outlines(kind, west, east, south, north, pixel))

    def names(self, window: Window, in_view: Window | None = None) -> list[Label]:
        """Of countries, and of as many towns as have room, each with its mark."""
        if self.pixel_km(window) > _COARSEST_KM["names"]:
            return []
        lettering = Lettering(window, in_view=in_view)
        fewest_people = _PEOPLE_A_PIXEL_KM * self.pixel_km(window)
        self._name_towns(lettering, window, _LEADING * fewest_people, np.inf)
        self._name_countries(lettering, window)
        self._name_towns(lettering, window, fewest_people, _LEADING * fewest_people)
        return lettering.labels

    def relief(self, window: Window) -> NDArray[np.int8]:
        """Light from the north-west, south first: -127 on slopes in deep shade, 0 on the flat, 127 in full light."""
        from scipy.ndimage import gaussian_filter  # Slow to import, and seldom wanted.

        window = window.coarsened(max(1, max(window.columns, window.rows) / _MOST_RELIEF_PIXELS))
        x = _centres(window.left, window.right, window.columns)
        y = _centres(window.bottom, window.top, window.rows)
        lon, lat = self._inverse(*np.meshgrid(x, y))
        pixel_km = self.pixel_km(window)
        height_km = np.nan_to_num(elevation(lon, lat)) / 1000
        # Or the terrain's cells would show as facets.
        height_km = gaussian_filter(height_km, min(0.35 * _TERRAIN_CELL_KM / pixel_km, 30), mode="nearest")
        rise_north, rise_east = np.gradient(height_km, pixel_km)
        # Slopes are gentler the longer the run that they are taken over.
        exaggeration = 12 * np.sqrt(max(1, pixel_km / _TERRAIN_CELL_KM))
        light = np.tanh(exaggeration * (rise_east - rise_north))
        return np.where(np.isnan(lon), 0, np.round(127 * light)).astype(np.int8)

    def _name_towns(self, lettering: Lettering, window: Window, smallest: float, largest: float) -> None:
        towns = names("towns")
        x, y, index = self._in_window("towns", window, smallest, largest)
        # Of near neighbours only the largest has a chance, so the others need not be tried.
        squares = np.column_stack([x / window.pixel_width, y / window.pixel_height]) // _TOWN_GAP
        for first in np.sort(np.unique(squares, axis=0, return_index=True)[1]):
            name = Label(towns.name[index[first]], x[first], y[first], TOWN, _TOWN_LIFT)
            if lettering.place(name, _TOWN_GAP):
                lettering.add(Label(TOWN_MARK, name.x, name.y, MARK))

    def _name_countries(self, lettering: Lettering, window: Window) -> None:
        countries = names("countries")
        for x, y, index in zip(*self._in_window("countries", window, 0, np.inf), strict=True):
            radius = countries.size[index] * _KM_A_DEGREE / self.pixel_km(window)
            for across, up in _NUDGES:
                label = Label(
                    countries.name[index].upper(),
                    x + across * radius * window.pixel_width,
                    y + up * radius * window.pixel_height,
                    COUNTRY,
                )
                overhangs = label.width > 3.2 * radius
                if overhangs or lettering.place(label, _COUNTRY_GAP):
                    break

    def _in_window(
        self, kind: Literal["towns", "countries"], window: Window, smallest: float, largest: float
    ) -> tuple[Floats, Floats, Integers]:
        """The x, y and number of each name in a range of sizes, largest first."""
        named = names(kind)
        west, east, south, north = self._degrees_around(window)
        lon = west + (named.lon - west) % 360
        near = (lon <= east) & (named.lat >= south) & (named.lat <= north)
        index = np.flatnonzero(near & (named.size >= smallest) & (named.size < largest))
        x, y = self._forward(lon[index], named.lat[index])
        inside = window.contains(x, y)
        return x[inside], y[inside], index[inside]

    def _forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return self.projection.forward_untorn(lon, lat) if self.projection else (lon, lat)

    def _inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """NaN off the Earth."""
        if self.projection:
            return self.projection.inverse(x, y)
        on_earth = (np.abs(x - self.grid.centre[0]) <= 180) & (np.abs(y) <= 90)
        return np.where(on_earth, x, np.nan), np.where(on_earth, y, np.nan)

    def _degrees_around(self, window: Window) -> tuple[float, float, float, float]:
        """A west, east, south and north that hold all of the Earth that is in the window."""
        if self.projection:
            west, east, south, north = self.projection.degrees_around(window)
        else:
            west = window.left
            east = window.right
            south = window.bottom
            north = window.top
        # A point on the far meridian could be drawn on either side of the map.
        middle = self.grid.centre[0]
        return max(west, middle - 179.9999), min(east, middle + 179.9999), max(south, -90), min(north, 90)


def _centres(low: float, high: float, count: float) -> Floats:
    edges = np.linspace(low, high, max(2, round(count)) + 1)
    return (edges[1:] + edges[:-1]) / 2
