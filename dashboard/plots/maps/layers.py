"""The look of each layer of a map, on the page, on paper and in a notebook."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from dashboard.plots.colours import INK, MUTED, TUNED
from dashboard.plots.style import colouring, line, literal, tips
from dashboard.state.map_catalogue import Scale
from dashboard.toolkit.options import styled
from fusion_core.support.arrays import Floats

MANY_STATIONS = 300
LINE_WIDTHS = {"Borders": 0.6, "Coastlines": 0.8}
REGION_LOOK = {"color": MUTED, "alpha": 0.28, "line_color": None}


def field(cells: hv.Element, scale: Scale) -> hv.Element:
    return styled(cells, **colouring(scale), colorbar=True, clabel=literal(scale.label))


def region(x: Floats, y: Floats) -> hv.Element:
    """Grey under the cells, which shows through their gaps."""
    shape = hv.Polygons([np.column_stack([x, y])], group="Region")
    return styled(shape, **REGION_LOOK)


def graticule(path: hv.Element) -> hv.Element:
    return line(path, MUTED, 0.5, alpha=0.35)


def borders(path: hv.Element) -> hv.Element:
    return line(path, "#55626f", LINE_WIDTHS["Borders"], alpha=0.6)


def coastlines(path: hv.Element) -> hv.Element:
    return line(path, "#3e4c59", LINE_WIDTHS["Coastlines"], alpha=0.95)


def station_diameter(count: int) -> float:
    """In pixels."""
    return 12 if count < 40 else 8 if count < MANY_STATIONS else 4


def place_diameter(count: int) -> float:
    return min(5, 0.6 * station_diameter(count))


def station_edge(count: int) -> float:
    """Thousands of outlined markers would hide the map."""
    return min(1.3, station_diameter(count) ** 2 / 60)


def readings(points: hv.Element, scale: Scale) -> hv.Element:
    """Stations coloured by their `value`."""
    return _stations(styled(points, color="value", **colouring(scale)), station_diameter(len(points)))


def places(points: hv.Element) -> hv.Element:
    """Stations as white dots."""
    return _stations(styled(points, color="white"), place_diameter(len(points)))


def halo(points: hv.Element) -> hv.Element:
    """Goes under the readings, whose dark rings would be lost on the dark end of the scale."""
    return styled(points, color="white", size=station_diameter(len(points)) + 2.5, line_color=None)


def area(path: hv.Element) -> Sequence[hv.Element]:
    """A dark line on a white one, which reads over any colour."""
    return [line(path.clone(), "white", 4.5), line(path.clone(), INK, 2)]


def pins(x: Floats, y: Floats) -> Sequence[hv.Element]:
    """Numbered from 1."""
    numbers = [str(index + 1) for index in range(len(x))]
    discs = hv.Points((x, y), group="Pins")
    labels = hv.Labels((x, y, numbers), vdims="number", group="Pins")
    return [
        styled(discs, color=TUNED, size=19, line_color="white", line_width=1.5),
        styled(labels, text_color="white", text_font_size="11px", text_font_style="bold"),
    ]


def _stations(points: hv.Element, diameter: float) -> hv.Element:
    headings = {"site": "Station", "value": "Reading"}
    headings = {column: heading for column, heading in headings.items() if column in points.vdims}
    hover = {"hover_tooltips": tips(headings, text=["site"])} if headings else {}
    return styled(points, size=diameter, line_color=INK, line_width=station_edge(len(points)), **hover)
