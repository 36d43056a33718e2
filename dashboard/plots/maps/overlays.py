"""Whole maps, as overlays of their layers."""

from math import cos, radians
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.ticker import MaxNLocator

from dashboard.plots.card import Picture
from dashboard.plots.colours import GREY
from dashboard.plots.maps import layers
from dashboard.plots.maps.planes import Degrees, EqualArea, Plane, projected_path
from dashboard.plots.style import line
from dashboard.toolkit.options import styled
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import wrap_longitude

_LONGER_SIDE_PIXELS = 400


def degrees_map(picture: Picture, name: str = "value") -> hv.Overlay:
    """A GeoViews `Image`, whose values are called `name`, with the outlines and stations that the region has."""
    grid = picture.grid
    plane = Degrees(grid)
    cells = layers.field(plane.cells(picture.image, name), picture.scale)
    above = [*_outlines(plane), *stations(plane, picture)]
    aspect = narrowing(grid) * (grid.east - grid.west) / (grid.north - grid.south)
    options: dict[str, Any] = {}
    if plane.meridian:
        meridians = round_degrees(grid.west, grid.east)
        options["xticks"] = [(lon - plane.meridian, f"{wrap_longitude(lon):g}") for lon in meridians]
    return styled(
        hv.Overlay([styled(cells, tools=["hover"], colorbar_opts={"width": 12}), *filter(len, above)]),
        xlabel="Longitude (°E)",
        ylabel="Latitude (°N)",
        xlim=(grid.west - plane.meridian, grid.east - plane.meridian),
        ylim=(grid.south, grid.north),
        frame_width=round(_LONGER_SIDE_PIXELS * min(1, aspect)),
        frame_height=round(_LONGER_SIDE_PIXELS / max(1, aspect)),
        projection=plane.crs,
        show_legend=False,
        **options,
    )


def equal_area_map(picture: Picture) -> hv.Overlay:
    """For paper. Pictures that differ only in their values and stations give the same layers."""
    plane = EqualArea(picture.grid)
    projection = plane.projection
    drawn = [
        layers.region(*projection.border),
        layers.field(plane.cells(picture.image, "value"), picture.scale),
        layers.graticule(projected_path(*projection.graticule(), "Graticule")),
        *_outlines(plane),
        line(projected_path(*projection.border, "Edge"), GREY, 0.75),
    ]
    if len(picture.outline[0]):
        drawn += layers.area(plane.path(*picture.outline, "Area"))
    drawn += stations(plane, picture)
    if len(picture.pins[0]):
        drawn += layers.pins(*projection.forward(*picture.pins))
    left, right, bottom, top = projection.extent
    room = 0.01 * max(right - left, top - bottom)
    return styled(
        hv.Overlay(drawn),
        title="",
        xlim=(left - room, right + room),
        ylim=(bottom - room, top + room),
        show_legend=False,
    )


def stations(plane: Plane, picture: Picture) -> list[hv.Element]:
    """Those in the region: their halo, which is empty where there are many or no readings, and their dots."""
    lon, lat = picture.dots
    inside = picture.grid.contains(lon, lat)
    lon = lon[inside]
    lat = lat[inside]
    given = {"value": picture.readings, "site": picture.sites}
    columns = {name: np.asarray(column)[inside] for name, column in given.items() if column is not None}
    points = plane.points(lon, lat, columns, "Points")
    coloured = picture.readings is not None
    ringed = slice(None if coloured and len(lon) < layers.MANY_STATIONS else 0)
    return [
        layers.halo(plane.points(lon[ringed], lat[ringed], {}, "Halo")),
        layers.readings(points, picture.scale) if coloured else layers.places(points),
    ]


def narrowing(grid: Grid) -> float:
    """How long a degree east is drawn, in degrees north, so that at the centre kilometres are alike both ways."""
    return max(0.2, cos(radians(grid.centre[1])))


def round_degrees(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def _outlines(plane: Plane) -> list[hv.Element]:
    return [layers.borders(plane.outlines("borders")), layers.coastlines(plane.outlines("coastlines"))]
