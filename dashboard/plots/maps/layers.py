"""The look of each layer of a map, on the page, on paper and in a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from scipy.spatial import KDTree

from dashboard.plots.colours import INK, MUTED, TUNED
from dashboard.plots.style import colouring, line, literal, tips
from dashboard.state.map_catalogue import Scale
from dashboard.toolkit.options import styled
from fusion_core.geography import OutlineKind
from fusion_core.support.arrays import Floats


@dataclass(frozen=True)
class Outline:
    """A dark line on a wider pale one, its casing, so that one of the two shows on any colour."""

    kind: OutlineKind
    width: float
    alpha: float
    casing: float
    """How much wider the casing is."""
    casing_alpha: float

    def width_at(self, pixel_km: float) -> float:
        """On a continent, borders of full width would hide the values."""
        thinnest = 0.8 if self.kind == "coastlines" else 0.55
        share = np.interp(np.log(pixel_km), np.log([4, 40]), [1, thinnest])
        return round(float(share * self.width), 1)


OUTLINES = {
    "States": Outline("states", 0.6, 0.6, 1.0, 0.35),
    "Coastlines": Outline("coastlines", 1.0, 1.0, 1.6, 0.7),
    "Borders": Outline("countries", 1.2, 0.95, 1.7, 0.75),
}
"""By their layers' groups, from the bottom up."""

CONTOUR_LOOKS: tuple[dict[str, Any], ...] = (
    {"line_color": "white", "line_width": 1.6, "line_alpha": 0.35},
    {"line_color": "#4a2c12", "line_width": 0.7, "line_alpha": 0.85},
)
"""A casing and a line, in brown so as not to be taken for borders."""
HATCH_LOOKS: tuple[dict[str, Any], ...] = (
    {"line_color": "white", "line_width": 1.5, "line_alpha": 0.4},
    {"line_color": INK, "line_width": 0.5, "line_alpha": 0.55},
)
HALO_ALPHA = 0.9
RELIEF_COLOURS = tuple(
    f"#{'ffffff' if light > 0 else '000000'}{round(abs(light) * (70 if light > 0 else 105)):02x}"
    for light in np.linspace(-1, 1, 51)
)
"""From shade to light, and clear on the flat."""
# Diameters in pixels.
_SMALLEST_STATION = 2.5
_LARGEST_STATION = 12.0
SMALLEST_WITH_HALO = 7.0
REGION_LOOK = {"color": MUTED, "alpha": 0.28, "line_color": None}


def field(cells: hv.Element, scale: Scale) -> hv.Element:
    return styled(cells, **colouring(scale), colorbar=True, clabel=literal(scale.label))


def region(x: Floats, y: Floats) -> hv.Element:
    """Grey under the cells, which shows through their gaps."""
    shape = hv.Polygons([np.column_stack([x, y])], group="Region")
    return styled(shape, **REGION_LOOK)


def graticule(path: hv.Element) -> hv.Element:
    return line(path, MUTED, 0.5, alpha=0.35)


def casing_group(group: str) -> str:
    return f"{group}Casing"


def outlines(paths: dict[str, hv.Element], pixel_km: float = 1) -> list[hv.Element]:
    """`paths` are by group. All casings come first, so that none covers a line."""
    casings = []
    lines = []
    for group, path in paths.items():
        look = OUTLINES[group]
        width = look.width_at(pixel_km)
        casing = path.relabel(group=casing_group(group))
        casings.append(
            line(casing, "white", width + look.casing, alpha=look.casing_alpha, apply_ranges=False)
        )
        lines.append(line(path, INK, width, alpha=look.alpha, apply_ranges=False))
    return casings + lines


def station_diameter(x: Floats, y: Floats) -> float:
    """In pixels, as are the stations' places. Where they crowd they are small, so as not to hide the map."""
    places = np.unique(np.column_stack([x, y])[np.isfinite(x + y)], axis=0)
    if len(places) < 5:
        return _LARGEST_STATION
    to_fourth_nearest = KDTree(places).query(places, k=[5])[0]
    # Evenly scattered stations then cover about an eighth of the map.
    diameter = 0.38 * np.median(to_fourth_nearest)
    return float(np.clip(round(2 * diameter) / 2, _SMALLEST_STATION, _LARGEST_STATION))


def place_diameter(diameter: float) -> float:
    return min(5, 0.6 * diameter)


def station_edge(diameter: float) -> float:
    """Thousands of outlined markers would hide the map."""
    return min(1.3, 0.1 + diameter**2 / 60)


def readings(points: hv.Element, scale: Scale, diameter: float) -> hv.Element:
    """Stations coloured by their `value`."""
    return _stations(styled(points, color="value", **colouring(scale)), diameter, station_edge(diameter))


def places(points: hv.Element, diameter: float = _LARGEST_STATION) -> hv.Element:
    """Stations as white dots, smaller than readings of that diameter."""
    return _stations(styled(points, color="white"), place_diameter(diameter), station_edge(diameter))


def halo(points: hv.Element, diameter: float) -> hv.Element:
    """Goes under the readings, whose dark rings would be lost on the dark end of the scale."""
    return styled(points, color="white", size=diameter + 2.5, line_color=None)


def area(path: hv.Element) -> Sequence[hv.Element]:
    """A dark line on a white one, which reads over any colour."""
    return [line(path.clone(), "white", 4.5), line(path.clone(), INK, 2)]


def hatches(path: hv.Element) -> Sequence[hv.Element]:
    return [
        line(path.clone(), look["line_color"], look["line_width"], alpha=look["line_alpha"])
        for look in HATCH_LOOKS
    ]


def pins(x: Floats, y: Floats) -> Sequence[hv.Element]:
    """Numbered from 1."""
    numbers = [str(index + 1) for index in range(len(x))]
    discs = hv.Points((x, y), group="Pins")
    labels = hv.Labels((x, y, numbers), vdims="number", group="Pins")
    return [
        styled(discs, color=TUNED, size=19, line_color="white", line_width=1.5),
        styled(labels, text_color="white", text_font_size="11px", text_font_style="bold"),
    ]


def _stations(points: hv.Element, diameter: float, edge: float) -> hv.Element:
    headings = {"site": "Station", "value": "Reading"}
    headings = {column: heading for column, heading in headings.items() if column in points.vdims}
    hover = {"hover_tooltips": tips(headings, text=["site"])} if headings else {}
    return styled(points, size=diameter, line_color=INK, line_width=edge, **hover)
