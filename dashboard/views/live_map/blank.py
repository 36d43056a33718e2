"""An empty map, which GeoViews renders once for the process. Each map on a page is a copy of it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models
from bokeh.models.annotations import ColorBar

from dashboard.plots.bokeh_theme import style_axes, style_colour_bar
from dashboard.plots.maps import layers
from dashboard.plots.maps.planes import Degrees, projected_path
from dashboard.state.map_catalogue import Scale
from dashboard.toolkit.options import HOLOVIEWS_LOCK, styled
from dashboard.toolkit.rendering import copied, render
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.labels import add_labels, label_columns
from dashboard.views.live_map.stations import follow_columns
from fusion_core.spatial.geometry.grid import Grid

_DEGREES = """
const value = across ? ((tick + 180) % 360 + 360) % 360 - 180 : tick
const side = value == 0 || Math.abs(value) == 180 ? "" : (across ? "EW" : "NS")[+(value < 0)]
return Math.abs(value) > 90 && !across ? "" : `${+Math.abs(value).toFixed(3)}°${side}`
"""


@dataclass(frozen=True)
class MapModels:
    """Bokeh's models of one map."""

    figure: Any
    colour_bar: Any
    renderers: dict[str, Any]
    """By their layers' groups."""


def blank_map(basemap: Basemap) -> MapModels:
    """A new map on the basemap's view and data sources. Any thread may ask."""
    with HOLOVIEWS_LOCK:
        original = _rendered()
    sources = basemap.outlines.sources | dict.fromkeys(("Readings", "Places"), basemap.stations.source)
    copies: dict[Any, Any] = {original.renderers[group].data_source: own for group, own in sources.items()}
    copies[original.figure.x_range] = basemap.view.x_range
    copies[original.figure.y_range] = basemap.view.y_range
    return MapModels(
        copied(original.figure, copies),
        copied(original.colour_bar, copies),
        copied(original.renderers, copies),
    )


def _layers() -> list[hv.Element]:
    """From the bottom up. Their data are stand-ins, and only their look is kept."""
    plane = Degrees(Grid.covering(0, 1, 0, 1, 0.5))
    x = np.array([0.0, 1.0, 1.0])
    y = np.array([0.0, 0.0, 1.0])
    cells = layers.field(plane.cells(np.zeros((2, 2)), "value"), Scale(0, 1, "viridis", ""))
    return [
        styled(cells, colorbar_position="bottom"),
        layers.graticule(projected_path(x, y, "Graticule")),
        *layers.outlines({group: projected_path(x, y, group) for group in layers.OUTLINES}),
        layers.places(hv.Points((x, y), group="Readings")),
        layers.places(hv.Points((x, y), group="Places")),
    ]


@cache
def _rendered() -> MapModels:
    shown = _layers()
    drawn = render(styled(hv.Overlay(shown), show_legend=False, projection=shown[0].crs))
    figure = drawn.state
    renderers = {layer.group: renderer for layer, renderer in zip(shown, figure.renderers, strict=True)}
    # Relief and contours are added later, and their levels put them just above this one.
    renderers["Image"].level = "image"
    renderers["Region"] = _add_region(figure)
    renderers["Halo"], renderers["Names"] = add_labels(figure, models.ColumnDataSource(label_columns([])))
    colour_bar = figure.select_one(ColorBar)
    # A short palette is quick to copy, and each map sets its own.
    colour_bar.color_mapper.update(palette=["white"], nan_color=(0, 0, 0, 0))
    style_colour_bar(colour_bar)
    # Bokeh makes no room for a title that comes after the first drawing.
    colour_bar.title = "\N{NO-BREAK SPACE}"
    for group in layers.OUTLINES:
        for each in (group, layers.casing_group(group)):
            renderers[each].glyph.line_join = "bevel"
    follow_columns(renderers["Readings"], renderers["Places"], colour_bar.color_mapper)
    _style(figure)
    return MapModels(figure, colour_bar, renderers)


def _add_region(figure: Any) -> Any:
    """Bokeh draws images beneath all else, unless it is put on their level, and first."""
    renderer = figure.patches("xs", "ys", source={"xs": [], "ys": []}, level="image", **layers.REGION_LOOK)
    figure.renderers = [renderer, *figure.renderers[:-1]]
    return renderer


def _style(figure: Any) -> None:
    figure.update(
        tools=[],
        aspect_ratio=None,
        match_aspect=False,
        min_border=4,
        min_border_top=2,
        min_border_bottom=0,
        min_border_left=18,
        min_border_right=6,
        lod_threshold=None,
    )
    figure.toolbar = models.Toolbar()
    style_axes(figure)
    figure.grid.visible = False
    figure.yaxis.ticker.desired_num_ticks = 4
    figure.axis.major_label_policy = models.NoOverlap(min_distance=12)
    for axis, across in ((figure.xaxis[0], True), (figure.yaxis[0], False)):
        formatter = models.CustomJSTickFormatter(args={"across": across}, code=_DEGREES)
        axis.update(visible=True, axis_label=None, axis_line_color=None, formatter=formatter)
        # Small, and along the edge, so that the map has the room.
        axis.update(major_label_orientation="parallel", major_label_standoff=1, major_tick_out=0)
        axis.major_label_text_font_size = "11px"
