"""A map on Matplotlib's axes, in an equal-area projection."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dashboard.plots.cards import Picture
from dashboard.plots.colours import TUNED
from dashboard.plots.projection import projection_for
from dashboard.plots.static_style import GREY, INK, add_colour_bar, colouring, font
from fusion_core.support.arrays import Floats

_MOST_CELLS_A_SIDE = 1200
_GAPS = "#d9dde1"


class StaticMap:
    """Cells are drawn by their corners, which keeps them sharp at any resolution."""

    def __init__(self, axes: Axes, picture: Picture) -> None:
        self._axes, self._projection = axes, projection_for(picture.grid)
        self._stride = -(-max(picture.image.shape) // _MOST_CELLS_A_SIDE)
        self._colours, self._dots = colouring(picture.scale), axes.scatter([], [])
        axes.fill(*self._projection.border, color=_GAPS, linewidth=0, zorder=0)
        self._cells = axes.pcolormesh(
            *self._corners(picture), self._thinned(picture), rasterized=True, **self._colours
        )
        self._draw_lines()
        self._label_graticule()
        self._draw_overlay(picture)
        self.show(picture)
        left, right, bottom, top = self._projection.extent
        room = 0.01 * max(right - left, top - bottom)
        axes.set(xlim=(left - room, right + room), ylim=(bottom - room, top + room), aspect="equal")
        axes.set(xticks=[], yticks=[], frame_on=False)
        add_colour_bar(axes, picture.scale)

    def show(self, picture: Picture) -> None:
        self._cells.set_array(self._thinned(picture))
        self._dots.remove()
        lon, lat = picture.dots
        inside = picture.grid.contains(lon, lat)
        size = 7 if len(lon) < 40 else 4.5 if len(lon) < 300 else 2.2
        fill: dict[str, Any] = {"s": (0.55 * size) ** 2, "c": "white"}
        if picture.readings is not None:
            fill = {"s": size**2, "c": picture.readings[inside], **self._colours}
        places = self._projection.forward(lon[inside], lat[inside])
        self._dots = self._axes.scatter(*places, edgecolors=INK, linewidths=size / 10, zorder=4, **fill)

    def _thinned(self, picture: Picture) -> Floats:
        return picture.image[:: self._stride, :: self._stride]

    def _corners(self, picture: Picture) -> tuple[Floats, Floats]:
        grid, (rows, columns) = picture.grid, self._thinned(picture).shape
        # An edge that reached the far meridian would be drawn on the other side of the map.
        lon = np.linspace(grid.west, grid.east, columns + 1).clip(
            *(grid.centre[0] + np.array([-1, 1]) * 179.9999)
        )
        lat = np.linspace(grid.south, grid.north, rows + 1).clip(-90, 90)
        return self._projection.forward(*np.meshgrid(lon, lat))

    def _draw_lines(self) -> None:
        axes, projection = self._axes, self._projection
        axes.plot(*projection.graticule(), color=GREY, linewidth=0.3, alpha=0.35)
        axes.plot(*projection.outlines("borders"), color="#55626f", linewidth=0.35, alpha=0.7)
        axes.plot(*projection.outlines("coastlines"), color="#3e4c59", linewidth=0.5)
        axes.plot(*projection.border, color=GREY, linewidth=0.5)

    def _label_graticule(self) -> None:
        grid, (meridians, parallels) = self._projection.grid, self._projection.ticks
        # Meridians crowd together toward a pole, and along the foot of a narrow map.
        left, right, bottom, top = self._projection.extent
        crowded = len(meridians) > 4 or (len(meridians) > 2 and right - left < 0.7 * (top - bottom))
        for lon in meridians[:: 2 if crowded else 1] if grid.south > -80 else ():
            self._label(lon, grid.south, _degrees((lon + 180) % 360 - 180, "EW"), (0, -3), "center", "top")
        for lat in parallels:
            self._label(grid.west + 1e-6, lat, _degrees(lat, "NS"), (-4, 0), "right", "center")

    def _label(self, lon: float, lat: float, text: str, shift: tuple[int, int], ha: str, va: str) -> None:
        x, y = self._projection.forward(np.array([lon]), np.array([lat]))
        self._axes.annotate(
            text, (x[0], y[0]), shift, textcoords="offset points", ha=ha, va=va, color=GREY, **font(7)
        )

    def _draw_overlay(self, picture: Picture) -> None:
        for colour, width in (("white", 2.8), (INK, 1.2)):
            self._axes.plot(
                *self._projection.forward(*_bent(*picture.outline)), color=colour, linewidth=width
            )
        x, y = self._projection.forward(*picture.pins)
        self._axes.scatter(x, y, 150, TUNED, edgecolors="white", zorder=5)
        for number, place in enumerate(zip(x, y, strict=True), 1):
            self._axes.annotate(
                str(number), place, color="white", ha="center", va="center_baseline", zorder=6, **font(7.5)
            )


def _bent(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """With points between the corners, so that a box's sides follow the parallels."""
    if len(lon) < 2:
        return lon, lat
    corners, along = np.arange(len(lon)), np.arange(16 * (len(lon) - 1) + 1) / 16
    return np.interp(along, corners, lon), np.interp(along, corners, lat)


def _degrees(value: float, sides: str) -> str:
    value = round(value, 4)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"
