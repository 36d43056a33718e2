"""The estimate and its standard deviation, as GeoViews maps."""

import warnings
from math import cos, radians
from typing import Any, Literal

import cartopy.crs as ccrs
import geoviews as gv
import holoviews as hv
import numpy as np
from matplotlib.ticker import MaxNLocator

from dashboard.notebook.style import styled, titled
from dashboard.plots.colours import palette
from dashboard.state.frame import fullest_step, map_scale, station_readings
from dashboard.state.map_catalogue import FUSED, SD, Scale, available_maps
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseWarning
from fusion_core.fusion import Fusion, fitted_analysis
from fusion_core.geography import outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import wrap_longitude

_INK = "#1f2933"
_LONGER_SIDE_PIXELS = 400
_MANY_STATIONS = 300


def maps(fusion: Fusion, *, time: Any = None) -> hv.Layout:
    """One step's estimate and standard deviation, side by side.

    Each is an overlay of an `Image`, a `Path` each of borders and coastlines, and the stations' `Points`.

    Parameters
    ----------
    fusion
        Fitted if it has not been yet. Only the step that is shown is mapped.
    time
        Any time within the step. By default, the best observed step, on which the dashboard opens.

    Examples
    --------
    >>> both = maps(Fusion("us-east-aod", method="uk"), time="2001-10-29")
    >>> estimate = both[0].opts(hv.opts.Image(cmap="cividis"), hv.opts.Points(cmap="cividis"))
    """
    analysis = fitted_analysis(fusion)
    inputs = analysis.inputs()
    step = fullest_step(inputs) if time is None else inputs.steps.holding(time)
    layout = hv.Layout([_map(analysis, key, step) for key in (FUSED, SD)])
    for note in analysis.map_notes():
        warnings.warn(note, SkyfuseWarning, stacklevel=2)
    return styled(layout, bokeh={}, matplotlib={"sublabel_format": "", "fig_inches": 5, "hspace": 0.45})


def _map(analysis: Analysis, key: str, step: int) -> hv.Overlay:
    inputs = analysis.inputs()
    grid = inputs.grid
    kind = available_maps(analysis)[key]
    scale = map_scale(key, kind, analysis, step)
    meridian = _central_meridian(grid)
    crs = ccrs.PlateCarree(meridian)
    west = grid.west - meridian
    east = grid.east - meridian
    meridians = _ticks(grid.west, grid.east)
    image = gv.Image(
        # A bare array runs from the north.
        kind.values(step).reshape(grid.shape)[::-1].copy(),
        kdims=["lon", "lat"],
        vdims=[key],
        bounds=(west, grid.south, east, grid.north),
        crs=crs,
    )
    image = styled(
        image,
        **_colours(scale),
        colorbar=True,
        clabel=scale.label,
        projection=crs,
        bokeh={"tools": ["hover"], "colorbar_opts": {"width": 12}},
        matplotlib={"xticks": wrap_longitude(meridians).tolist(), "yticks": _ticks(grid.south, grid.north)},
    )
    layers = [image, *_outline("borders", grid, 0.4), *_outline("coastlines", grid, 0.8)]
    layers += _stations(analysis, step, scale if key == FUSED else None)
    # At the centre, a kilometre is as long one way as the other.
    narrowing = max(0.2, cos(radians(grid.centre[1])))
    aspect = narrowing * (east - west) / (grid.north - grid.south)
    width = round(_LONGER_SIDE_PIXELS * min(1, aspect))
    height = round(_LONGER_SIDE_PIXELS / max(1, aspect))
    frame: dict[str, Any] = {"frame_width": width, "frame_height": height}
    if meridian:
        frame["xticks"] = [(lon - meridian, f"{wrap_longitude(lon):g}") for lon in meridians]
    # A line each, since a narrow map would cut off a longer title.
    title = titled(f"{kind.title}\n{inputs.steps.label(step)}", analysis.study, separator="\n")
    return styled(
        hv.Overlay(layers),
        title=title,
        xlabel="Longitude (°E)",
        ylabel="Latitude (°N)",
        xlim=(west, east),
        ylim=(grid.south, grid.north),
        projection=crs,
        show_legend=False,
        fontsize={"title": 11},
        bokeh=frame,
        matplotlib={
            "data_aspect": 1 / narrowing,
            "hooks": [_pin_title],
        },
    )


def _pin_title(plot: Any, element: Any) -> None:
    """With Matplotlib 3.11, cartopy 0.25 lifts a title to infinity to clear grid labels that are hidden."""
    axis = plot.handles["axis"]
    axis.set_title(axis.get_title(), y=1.0, fontsize=axis.title.get_fontsize())


def _central_meridian(grid: Grid) -> float:
    """A region across the date line is drawn about that line."""
    return 180.0 if grid.east > 180 + 1e-9 else 0.0


def _ticks(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def _colours(scale: Scale) -> dict[str, Any]:
    return {"cmap": list(palette(scale.palette)), "clim": (scale.low, scale.high)}


def _outline(kind: Literal["coastlines", "borders"], grid: Grid, width: float) -> list[gv.Path]:
    """One path, if the region has any. From the bundled files, since GeoViews' own features are downloaded."""
    meridian = _central_meridian(grid)
    lon, lat = outlines(kind, grid.west, grid.east, grid.south, grid.north)
    # The smallest countries' borders are a single point, of which GeoViews would warn.
    if not len(lon) or (np.nanmin(lon), np.nanmin(lat)) == (np.nanmax(lon), np.nanmax(lat)):
        return []
    crs = ccrs.PlateCarree(meridian)
    path = styled(
        gv.Path([np.column_stack([lon - meridian, lat])], ["lon", "lat"], group=kind.capitalize(), crs=crs),
        color=_INK,
        alpha=0.8,
        projection=crs,
        bokeh={"line_width": width},
        matplotlib={"linewidth": 0.7 * width},
    )
    return [path]


def _stations(analysis: Analysis, step: int, scale: Scale | None) -> list[gv.Points]:
    """Those that the step's map rests on, if any: coloured by their readings, or with no scale as places."""
    grid = analysis.inputs().grid
    readings = station_readings(analysis.inputs())
    used = (readings["step"] == step) & ~readings["off"].astype(bool) & ~readings["set_aside"].astype(bool)
    readings = readings[used & grid.contains(readings["lon"].to_numpy(), readings["lat"].to_numpy())]
    if readings.empty:
        return []
    meridian = _central_meridian(grid)
    crs = ccrs.PlateCarree(meridian)
    readings = readings.assign(lon=readings["lon"] - meridian)
    diameter = 10 if len(readings) < 40 else 7 if len(readings) < _MANY_STATIONS else 4
    if scale is None:
        diameter = min(diameter, 5)
    colours = {"color": "white"} if scale is None else {"color": "value", **_colours(scale)}
    edge = min(1, diameter / 7)
    points = styled(
        gv.Points(readings, ["lon", "lat"], ["value", "site"], crs=crs),
        **colours,
        projection=crs,
        bokeh={"size": diameter, "line_color": _INK, "line_width": edge, "hover_tooltips": ["site", "value"]},
        matplotlib={"s": (0.75 * diameter) ** 2, "edgecolors": _INK, "linewidth": 0.7 * edge},
    )
    if scale is None or len(readings) >= _MANY_STATIONS:
        return [points]
    # A dark ring alone would be lost on the dark end of the scale.
    halo = styled(
        gv.Points(readings, ["lon", "lat"], [], group="Halo", crs=crs),
        color="white",
        projection=crs,
        bokeh={"size": diameter + 2.5},
        matplotlib={"s": (0.75 * (diameter + 2.5)) ** 2},
    )
    return [halo, points]
