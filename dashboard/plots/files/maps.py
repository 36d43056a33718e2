"""A map on paper: HoloViews draws it, and it is given a colour bar and degrees along its edges."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke

from dashboard.plots.card import Picture
from dashboard.plots.colours import GREY
from dashboard.plots.files.paper import add_class_bar, add_colour_bar, colour_mapping, font
from dashboard.plots.files.translation import POINTS_A_PIXEL, with_matplotlib
from dashboard.plots.maps.contours import contour_labels, contour_path, contours
from dashboard.plots.maps.hatching import HATCHED, hatching
from dashboard.plots.maps.layers import CONTOUR_LOOKS, HALO_ALPHA, HATCH_LOOKS, REGION_LOOK, RELIEF_COLOURS
from dashboard.plots.maps.lettering import Label
from dashboard.plots.maps.overlays import equal_area_map, stations
from dashboard.plots.maps.planes import EqualArea
from dashboard.toolkit.on_axes import draw_on
from dashboard.toolkit.options import options_of
from fusion_core.support.arrays import Floats

_HALO = [withStroke(linewidth=1.8, foreground="white", alpha=HALO_ALPHA)]
_KEY_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}


class PaperMap:
    def __init__(self, axes: Axes, picture: Picture, inches: float) -> None:
        """The map's longer side will be at least `inches` long, which decides how many names have room."""
        self._axes = axes
        self._plane = EqualArea(picture.grid, 72 * inches / POINTS_A_PIXEL)
        plot = equal_area_map(self._plane, picture)
        artists = draw_on(axes, with_matplotlib(plot, {"colorbar": False}, aspect="auto"))
        self._artists = {layer.group: artist for layer, artist in zip(plot, artists, strict=True)}
        # HoloViews would give a polygon with no values the next colour of its cycle.
        self._artists["Region"].set_facecolor(REGION_LOOK["color"])
        # In an SVG, so many shapes would be slow to open.
        self._artists["QuadMesh"].set_rasterized(True)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="", frame_on=False)
        axes.set_aspect("equal", adjustable="box")
        self._label_graticule()
        if picture.relief:
            self._shade()
        self._names = self._plane.backdrop.names(self._plane.window) if picture.names else []
        for label in self._names:
            self._write(label)
        self._line_artists: list[Any] = []
        self._draw_lines(picture)
        window = self._plane.window
        if classes := picture.scale.classes:
            add_class_bar(axes, classes, picture.scale.label, inches * min(1, window.columns / window.rows))
        else:
            add_colour_bar(axes, plot.QuadMesh.I)

    def show(self, picture: Picture) -> None:
        """Other values and stations, with the same region and scale. An animation's frames are made so."""
        cells = self._plane.cells(picture.image, "value")
        self._artists["QuadMesh"].set_array(cells.data["value"])
        for points in stations(self._plane, picture):
            _move(self._artists[points.group], points)
        self._draw_lines(picture)

    def _draw_lines(self, picture: Picture) -> None:
        """The contours and the hatching, in place of the last picture's."""
        while self._line_artists:
            self._line_artists.pop().remove()
        plane = self._plane
        lines = contours(plane.grid, picture.image, picture.scale, plane.projection.forward)
        if len(lines.counts):
            self._draw_path(*contour_path(lines, plane.window), CONTOUR_LOOKS)
        self._line_artists += map(self._write, contour_labels(lines, plane.window, self._names))
        lon, lat = hatching(plane.grid, picture.hatched)
        if len(lon):
            self._draw_path(*plane.projection.forward(lon, lat), HATCH_LOOKS)
            look = {"bbox": _KEY_BOX, "zorder": 101, "in_layout": False, **font(6)}
            self._line_artists.append(
                self._axes.annotate(HATCHED, (0.03, 0.04), xycoords="axes fraction", **look)
            )

    def _draw_path(self, x: Floats, y: Floats, looks: Sequence[dict[str, Any]]) -> None:
        for look in looks:
            self._line_artists += self._axes.plot(
                x,
                y,
                color=look["line_color"],
                linewidth=POINTS_A_PIXEL * look["line_width"],
                alpha=look["line_alpha"],
                zorder=self._artists["QuadMesh"].get_zorder() + 0.2,
                scalex=False,
                scaley=False,
            )

    def _shade(self) -> None:
        window = self._plane.window
        self._axes.imshow(
            self._plane.backdrop.relief(window),
            ListedColormap(RELIEF_COLOURS),
            vmin=-127,
            vmax=127,
            origin="lower",
            extent=(window.left, window.right, window.bottom, window.top),
            zorder=self._artists["QuadMesh"].get_zorder() + 0.1,
        )

    def _write(self, label: Label) -> Any:
        return self._axes.annotate(
            label.text,
            (label.x, label.y),
            (0, POINTS_A_PIXEL * label.lift),
            textcoords="offset points",
            ha="center",
            va="center",
            color=label.font.colour,
            weight="bold" if label.font.style == "bold" else "normal",
            style="italic" if label.font.style == "italic" else "normal",
            path_effects=_HALO,
            zorder=100,
            in_layout=False,
            **font(POINTS_A_PIXEL * label.font.pixels),
        )

    def _label_graticule(self) -> None:
        grid = self._plane.grid
        meridians, parallels = self._plane.projection.ticks
        # Meridians crowd together toward a pole, and along the foot of a narrow map.
        left, right, bottom, top = self._plane.projection.extent
        crowded = len(meridians) > 4 or (len(meridians) > 2 and right - left < 0.7 * (top - bottom))
        for lon in meridians[:: 2 if crowded else 1] if grid.south > -80 else ():
            self._label(lon, grid.south, _degrees((lon + 180) % 360 - 180, "EW"), (0, -3), "center", "top")
        for lat in parallels:
            self._label(grid.west + 1e-6, lat, _degrees(lat, "NS"), (-4, 0), "right", "center")

    def _label(self, lon: float, lat: float, text: str, shift: tuple[int, int], ha: str, va: str) -> None:
        x, y = self._plane.projection.forward(np.array([lon]), np.array([lat]))
        look = {"color": GREY, "path_effects": _HALO, "zorder": 100, **font(7)}
        self._axes.annotate(text, (x[0], y[0]), shift, textcoords="offset points", ha=ha, va=va, **look)


def _move(artist: Any, points: hv.Points) -> None:
    options = options_of(points)
    artist.set_offsets(points.array(points.kdims))
    artist.set_sizes([(POINTS_A_PIXEL * options["size"]) ** 2])
    artist.set_linewidth(POINTS_A_PIXEL * options.get("line_width", 0))
    if "cmap" in options:
        artist.set(array=points.dimension_values("value"), **colour_mapping(points))


def _degrees(value: float, sides: str) -> str:
    value = round(value, 4)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value < 0)]}"
