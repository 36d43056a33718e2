"""A map that GeoViews builds once, and that is then only given new data."""

from copy import copy
from math import cos, radians
from threading import Lock
from typing import Any
from uuid import uuid4

import cartopy.crs as ccrs
import geoviews as gv
import holoviews as hv
import numpy as np
import pandas as pd
from bokeh import models
from bokeh.document import Document

from dashboard.plots.colours import MUTED, palette
from dashboard.plots.live import enlarge, set_data, style_axes, style_colour_bar
from dashboard.plots.projection import Projection, projection_for
from dashboard.state.map_catalogue import Scale
from fusion_core.geography import outlines
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

# Without a graphics card, WebGL repaints several times more slowly than a plain canvas.
# Only in server mode does the renderer take the document that it is given.
_RENDERER = gv.renderer("bokeh").instance(webgl=False, mode="server")
# HoloViews numbers the options of all objects in one table, which is not safe for threads.
_ONE_AT_A_TIME = Lock()

_INK = "#1f2933"
_DOUBT_INK = "#e11d48"
_DOUBT_SIZE = 15
_CELL_TIPS = [("Value", "@image{0,0.[000]}"), ("Longitude, latitude", "$x{0.00}, $y{0.00}")]
_DEGREES = """
const value = across ? ((tick + 180) % 360 + 360) % 360 - 180 : tick
const side = value == 0 || Math.abs(value) == 180 ? "" : (across ? "EW" : "NS")[+(value < 0)]
return Math.abs(value) > 90 && !across ? "" : `${+Math.abs(value).toFixed(3)}°${side}`
"""
# Bokeh keeps an aspect only for ranges that it sets itself, and those cannot be shared and zoomed.
_FIT = """
const home = x.tags[0], width = plot.inner_width, height = plot.inner_height
if (!home || !(width > 1) || !(height > 1)) return
const [west, east, south, north, narrowing] = home
const zoomed = keep_zoom && x.fitted !== undefined && x.fitted !== x.start
const whole = 1.03 * Math.max((east - west) * narrowing / width, (north - south) / height)
const size = zoomed ? (y.end - y.start) / height : whole
const lon = (zoomed ? x.start + x.end : west + east) / 2, lat = (zoomed ? y.start + y.end : south + north) / 2
x.setv({start: lon - size * width / narrowing / 2, end: lon + size * width / narrowing / 2})
y.setv({start: lat - size * height / 2, end: lat + size * height / 2})
if (!zoomed) x.fitted = x.start
"""


def _no_stations() -> models.ColumnDataSource:
    names = ("x", "y", "source", "site", "value", "reading", "marker", "size", "dot", "edge", "ink")
    return models.ColumnDataSource({name: [] for name in names})


class Basemap:
    """What maps share: their view, their outlines and their stations, each sent to the browser once."""

    def __init__(self) -> None:
        self.x_range, self.y_range = models.Range1d(), models.Range1d()
        self.coastlines, self.borders = (models.ColumnDataSource({"x": [], "y": []}) for _ in range(2))
        self.region = models.ColumnDataSource({"x": [], "y": []})
        self.stations = _no_stations()
        self.graticule = models.ColumnDataSource({"x": [], "y": []})
        self.grid: Grid | None = None
        self.projection: Projection | None = None

    def with_own_stations(self) -> "Basemap":
        other = copy(self)
        other.stations = _no_stations()
        return other

    def show(self, grid: Grid, stations: pd.DataFrame, projected: bool = False) -> None:
        if (grid, projected) != (self.grid, self.projection is not None):
            self.grid, self.projection = grid, projection_for(grid) if projected else None
            if self.projection:
                self._project(self.projection)
            else:
                self._move_to(grid)
        lon, lat = stations["lon"].to_numpy(), stations["lat"].to_numpy()
        x, y = self.projection.forward(lon, lat) if self.projection else (lon, lat)
        size = 12 if len(stations) < 40 else 8 if len(stations) < 300 else 4
        silent, off = stations["value"].isna().to_numpy(), stations["off"].to_numpy(bool)
        readings = ["none in this step" if np.isnan(value) else f"{value:.4g}" for value in stations["value"]]
        doubts = list(stations.get("doubt", [""] * len(stations)))
        doubted = np.array([bool(doubt) for doubt in doubts], bool)
        readings = [
            f"{text}. In doubt: {doubt}" if doubt else text
            for text, doubt in zip(readings, doubts, strict=True)
        ]
        data = {"x": x, "y": y, "value": stations["value"], "reading": readings}
        data |= {"source": stations["source"].tolist(), "site": stations["site"].tolist()}
        data |= {
            "marker": np.select([off, doubted], ["circle_x", "triangle"], "circle").tolist(),
            "size": np.where(doubted, _DOUBT_SIZE, np.where(silent & ~off, 0.55, 1) * size),
            "ink": np.where(doubted, _DOUBT_INK, _INK).tolist(),
        }
        # Thousands of outlined markers would hide the map.
        data |= {
            "dot": np.where(doubted, 0.6 * _DOUBT_SIZE, min(5, 0.6 * size)),
            "edge": np.where(doubted, 2, min(1.3, size**2 / 60)),
        }
        set_data(self.stations, data)

    def show_whole(self) -> None:
        """The browser fits the view whenever the tags change."""
        self.x_range.tags = [*self.x_range.tags[:1], uuid4().hex]

    def _project(self, projection: Projection) -> None:
        lines = projection.outlines("coastlines"), projection.outlines("borders"), projection.graticule()
        for source, (x, y) in zip((self.coastlines, self.borders, self.graticule), lines, strict=True):
            source.data = {"x": x.astype(np.float32), "y": y.astype(np.float32)}
        self.region.data = dict(zip("xy", projection.border, strict=True))
        self.x_range.tags = [[*projection.extent, 1]]

    def _move_to(self, grid: Grid) -> None:
        self.graticule.data = {"x": [], "y": []}
        reach = max(grid.east - grid.west, grid.north - grid.south)
        across = min(reach, (360 - (grid.east - grid.west)) / 2)
        box = (
            grid.west - across,
            grid.east + across,
            max(-90, grid.south - reach / 2),
            min(90, grid.north + reach / 2),
        )
        for source, kind in ((self.coastlines, "coastlines"), (self.borders, "borders")):
            lon, lat = outlines(kind, *box)  # type: ignore[arg-type]
            source.data = {"x": lon.astype(np.float32), "y": lat.astype(np.float32)}
        self.region.data = {
            "x": [grid.west, grid.east, grid.east, grid.west],
            "y": [grid.south] * 2 + [grid.north] * 2,
        }
        self.x_range.tags = [
            [grid.west, grid.east, grid.south, grid.north, max(0.2, cos(radians(grid.centre[1])))]
        ]


def _blank_map() -> dict[str, Any]:
    """The Bokeh models of an empty map, by HoloViews' names for them. Any thread may ask."""
    with _ONE_AT_A_TIME:
        blank = gv.Image(([0.25, 0.75], [0.25, 0.75], np.zeros((2, 2))), crs=ccrs.PlateCarree()).opts(
            backend="bokeh",
            projection=ccrs.PlateCarree(),
            responsive=True,
            default_tools=[],
            colorbar=True,
            colorbar_position="bottom",
            data_aspect=None,
        )
        # Bokeh's current document is one for the whole process, so on a thread it may be somebody else's tab.
        drawn = _RENDERER.get_plot(blank, doc=Document())
        parts = dict(drawn.handles)
        # HoloViews keeps every object's options, and its last plot, which would keep this whole tab.
        hv.Store.custom_options(backend="bokeh").pop(blank.id, None)
        drawn.handles.clear()
    return parts


class LiveMap:
    def __init__(self, basemap: Basemap) -> None:
        self._basemap = basemap
        parts = _blank_map()
        self.figure: Any = parts["plot"]
        self._image, self._mapper = parts["source"], parts["color_mapper"]
        self._colour_bar, self._picture = parts["colorbar"], parts["glyph_renderer"]
        self._style()
        self._add_layers()
        self._add_tools()

    def show(self, image: Floats, scale: Scale, stations: str, borders: bool = True) -> None:
        """`stations` are shown with their `values`, as bare `places`, or not at all."""
        grid = self._basemap.grid
        assert grid is not None
        projection = self._basemap.projection
        left, right, bottom, top = (
            projection.extent if projection else (grid.west, grid.east, grid.south, grid.north)
        )
        extent = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        set_data(
            self._image,
            {"image": [projection.warp(image) if projection else np.asarray(image, np.float32)], **extent},
        )
        self.figure.axis.visible, self.figure.min_border_left = not projection, 10 if projection else 38
        self._cell_tips.tooltips = _CELL_TIPS[:1] if projection else _CELL_TIPS
        self._mapper.update(low=scale.low, high=scale.high, palette=palette(scale.palette))
        self._colour_bar.title = scale.label.replace("$$", "$ $")
        self._borders.visible = borders
        self._readings.visible, self._places.visible = (stations == kind for kind in ("values", "places"))

    def enlarge(self, on: bool) -> None:
        enlarge(self.figure, on)
        self._coastlines.glyph.line_width, self._borders.glyph.line_width = (1.6, 1.0) if on else (0.8, 0.6)

    def set_drawing(self, drawing: bool) -> None:
        self.figure.toolbar.active_drag = self._box if drawing else self._pan

    def _fit_view(self) -> models.CustomJS:
        """Fits the region into the map, with a kilometre as long one way as the other."""
        return models.CustomJS(args=self._view(keep_zoom=False), code=_FIT)

    def _view(self, keep_zoom: bool) -> dict[str, Any]:
        return {
            "plot": self.figure,
            "x": self._basemap.x_range,
            "y": self._basemap.y_range,
            "keep_zoom": keep_zoom,
        }

    def _style(self) -> None:
        plot = self.figure
        plot.update(
            x_range=self._basemap.x_range,
            y_range=self._basemap.y_range,
            title=None,
            toolbar_location=None,
            sizing_mode="stretch_both",
            aspect_ratio=None,
            match_aspect=False,
            width=None,
            height=None,
            min_border=4,
            min_border_left=38,
            min_border_right=10,
            lod_threshold=None,
        )
        style_axes(plot)
        plot.grid.visible = False
        plot.xaxis.major_label_policy = models.NoOverlap()
        for axis, across in ((plot.xaxis[0], True), (plot.yaxis[0], False)):
            formatter = models.CustomJSTickFormatter(args={"across": across}, code=_DEGREES)
            axis.update(visible=True, axis_label=None, axis_line_color=None, formatter=formatter)
        self._mapper.nan_color = (0, 0, 0, 0)
        style_colour_bar(self._colour_bar)

    def _add_layers(self) -> None:
        plot, shared = self.figure, self._basemap
        plot.patch(
            "x",
            "y",
            source=shared.region,
            color=MUTED,
            alpha=0.28,
            line_color=None,
            level="image",
        )
        plot.renderers = plot.renderers[::-1]
        plot.line("x", "y", source=shared.graticule, color=MUTED, line_width=0.5, alpha=0.35)
        self._borders = plot.line(
            "x", "y", source=shared.borders, color="#66737f", line_width=0.6, alpha=0.55
        )
        self._coastlines = plot.line(
            "x", "y", source=shared.coastlines, color="#55626f", line_width=0.8, alpha=0.9
        )
        dots = {"x": "x", "y": "y", "source": shared.stations, "marker": "marker", "line_color": "ink"}
        filled = {"field": "value", "transform": self._mapper}
        self._readings = plot.scatter(**dots, size="size", fill_color=filled, line_width="edge")
        self._places = plot.scatter(**dots, size="dot", fill_color="white", line_width="edge")
        for renderer in (self._readings, self._places):
            renderer.nonselection_glyph = renderer.selection_glyph = None

    def _add_tools(self) -> None:
        plot, dots = self.figure, [self._readings, self._places]
        self._pan, self._box = models.PanTool(), models.BoxSelectTool(renderers=[])
        wheel = models.WheelZoomTool(zoom_on_axis=False)
        self._cell_tips = models.HoverTool(renderers=[self._picture], tooltips=_CELL_TIPS, attachment="below")
        station = [("Station", "@site"), ("Reading", "@reading")]
        plot.tools = [
            self._pan,
            self._box,
            wheel,
            models.TapTool(renderers=dots, mode="replace"),
            self._cell_tips,
            models.HoverTool(renderers=dots, tooltips=station, attachment="above", limit=1),
        ]
        plot.toolbar.update(active_drag=self._pan, active_scroll=wheel)
        plot.js_on_event("doubletap", self._fit_view())

    def lead(self) -> None:
        """Make this the map whose size decides the shared view."""
        resized = models.CustomJS(args=self._view(keep_zoom=True), code=_FIT)
        self.figure.js_on_change("inner_width", resized)
        self.figure.js_on_change("inner_height", resized)
        self._basemap.x_range.js_on_change("tags", self._fit_view())
