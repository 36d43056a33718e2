"""A figure that is given a successor's data must hold what a new figure would."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import numpy as np
from bokeh.models import HoverTool

from dashboard.plots.style import chart, dots, filled, guide, line, tips
from dashboard.toolkit.in_place import LiveChart
from dashboard.toolkit.options import options_of, styled
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap


def example(values, colours, names=("a", "b")):
    y = np.array(values, float)
    x = np.arange(len(y), dtype=float)
    colours = np.array(colours, str)
    points = hv.Scatter((x, y, colours), "x", ["y", "colour"], label="Dots")
    layers = [
        dots(points, "colour", hover_tooltips=tips({"y": "Height"})),
        line(hv.Segments((x, y - 1, x, y + 1, colours), vdims="colour"), "colour"),
        filled(hv.Area((x, y - 2, y + 2), vdims=["low", "high"])),
        guide(hv.HLine(0)),
    ]
    return chart(layers, xlim=(0, 2), ylim=(0, max(values, default=1)), ylabel=names[0], xnames=names)


def test_a_successor_brings_its_data_colours_limits_and_names():
    live = LiveChart(example([1, 2], ["red", "red"]))
    successor = example([3, 4, 5], ["red", "blue", "red"], names=("c", "d", "e"))
    assert live.fits(successor)
    live.show(successor)
    points, intervals, band, _ = (layer.renderer for layer in live.layers)
    assert list(points.data_source.data[points.glyph.y]) == [3, 4, 5]
    assert list(points.data_source.data[points.glyph.fill_color.field]) == ["red", "blue", "red"]
    assert list(intervals.data_source.data[intervals.glyph.y1]) == [4, 5, 6]
    assert list(intervals.data_source.data[intervals.glyph.line_color.field]) == ["red", "blue", "red"]
    assert sorted(band.data_source.data[band.glyph.y]) == [1, 2, 3, 5, 6, 7]
    assert live.figure.y_range.end == 5
    assert live.figure.yaxis.axis_label == "c"
    assert live.figure.xaxis[0].major_label_overrides == {0: "c", 1: "d", 2: "e"}
    hover = live.figure.select_one(HoverTool)
    assert hover.renderers == [points]
    assert hover.tooltips == [("Height", "@{y}{0,0.[0000]}")]


def test_an_empty_layer_is_in_the_legend_only_once_it_fills():
    live = LiveChart(example([], []))
    (item,) = live.figure.above[0].items
    assert not item.visible
    live.show(example([1], ["red"]))
    assert item.visible
    assert list(live.layers[0].renderer.data_source.data["y"]) == [1]


def test_a_restyled_layer_needs_a_new_figure_and_leaves_its_twins_alone():
    first = example([1], ["red"])
    second = example([1], ["red"])
    second.get(0).opts(size=20, backend="bokeh")
    assert not LiveChart(first).fits(second)
    assert first.get(0).opts.get(backend="bokeh").kwargs["size"] == 6


def test_options_set_on_many_threads_stay_with_their_plots_and_do_not_pile_up():
    before = len(hv.Store.custom_options(backend="bokeh"))
    with ThreadPoolExecutor(4) as threads:
        curves = list(threads.map(lambda width: styled(hv.Curve([]), line_width=width), range(300)))
    assert [options_of(curve.clone())["line_width"] for curve in curves] == list(range(300))
    del curves
    gc.collect()
    assert len(hv.Store.custom_options(backend="bokeh")) <= before + 256


def test_figures_are_freed_with_their_tab():
    live_map = LiveMap(Basemap())
    live_map.add(dots(hv.Scatter([1, 2])))
    figures = [weakref.ref(LiveChart(example([1], ["red"])).figure), weakref.ref(live_map.figure)]
    del live_map
    gc.collect()
    assert [figure() for figure in figures] == [None, None]
