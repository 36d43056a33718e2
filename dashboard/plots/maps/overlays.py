"""Whole maps, as overlays of their layers."""

from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.ticker import MaxNLocator

from dashboard.plots.card import Picture
from dashboard.plots.colours import GREY
from dashboard.plots.maps import layers
from dashboard.plots.maps.hatching import hatching
from dashboard.plots.maps.planes import Degrees, EqualArea, Plane, projected_path
from dashboard.plots.style import line
from dashboard.toolkit.options import styled
from fusion_core.spatial.geometry.sphere import wrap_longitude


def degrees_map(picture: Picture, name: str = "value") -> hv.Overlay:
    """A GeoViews `Image`, whose values are called `name`, with the outlines and stations that the region has."""
    grid = picture.grid
    plane = Degrees(grid)
    cells = layers.field(plane.cells(picture.image, name), picture.scale)
    hatches = layers.hatches(plane.path(*hatching(grid, picture.hatched), "Hatching"))
    above = [*hatches, *_outlines(plane, picture), *stations(plane, picture)]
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
        frame_width=round(plane.window.columns),
        frame_height=round(plane.window.rows),
        projection=plane.crs,
        show_legend=False,
        **options,
    )


def equal_area_map(plane: EqualArea, picture: Picture) -> hv.Overlay:
    """For paper. Pictures that differ only in their values and stations give the same layers."""
    projection = plane.projection
    drawn = [
        layers.region(*projection.border),
        layers.field(plane.cells(picture.image, "value"), picture.scale),
        layers.graticule(projected_path(*projection.graticule(), "Graticule")),
        *_outlines(plane, picture),
        line(projected_path(*projection.border, "Edge"), GREY, 0.75),
    ]
    if len(picture.outline[0]):
        drawn += layers.area(plane.path(*picture.outline, "Area"))
    drawn += stations(plane, picture)
    if len(picture.pins[0]):
        drawn += layers.pins(*projection.forward(*picture.pins))
    window = plane.window
    return styled(
        hv.Overlay(drawn),
        title="",
        xlim=(window.left, window.right),
        ylim=(window.bottom, window.top),
        show_legend=False,
    )


def stations(plane: Plane, picture: Picture) -> list[hv.Element]:
    """Those in the region: their halo, which is empty where they crowd or have no readings, and their dots."""
    lon, lat = picture.dots
    inside = picture.grid.contains(lon, lat)
    lon = lon[inside]
    lat = lat[inside]
    given = {"value": picture.readings, "site": picture.sites}
    columns = {name: np.asarray(column)[inside] for name, column in given.items() if column is not None}
    points = plane.points(lon, lat, columns, "Points")
    coloured = picture.readings is not None
    x, y = points.array(points.kdims).astype(float).T
    diameter = layers.station_diameter(x / plane.window.pixel_width, y / plane.window.pixel_height)
    ringed = slice(None if coloured and diameter >= layers.SMALLEST_WITH_HALO else 0)
    return [
        layers.halo(plane.points(lon[ringed], lat[ringed], {}, "Halo"), diameter),
        layers.readings(points, picture.scale, diameter) if coloured else layers.places(points, diameter),
    ]


def round_degrees(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def _outlines(plane: Plane, picture: Picture) -> list[hv.Element]:
    groups = layers.OUTLINES if picture.borders else ["Coastlines"]
    paths = {group: plane.outlines(layers.OUTLINES[group].kind, group) for group in groups}
    return layers.outlines(paths, plane.backdrop.pixel_km(plane.window))
