"""A plot's Bokeh options, said again in Matplotlib's words. HoloViews keeps the two apart."""

from typing import Any

import holoviews as hv

from dashboard.plots.style import NO_WIDTH
from dashboard.toolkit.options import HOLOVIEWS_LOCK, load_backend, options_of

load_backend("mpl")

POINTS_A_PIXEL = 0.62
_MARKERS = {"circle": "o", "diamond": "D", "triangle": "^", "square": "s"}
_ALIKE = {"color", "alpha", "cmap", "clim", "colorbar", "projection"}
_ALIKE |= {"xlim", "ylim", "xrotation", "show_legend", "fontsize", "apply_ranges"}
_TEXTS = {"title", "xlabel", "ylabel", "clabel"}


def with_matplotlib(plot: hv.Overlay, layer_options: dict[str, Any] | None = None, **options: Any) -> Any:
    """A copy that has its look in both backends. `options` are Matplotlib's, for the overlay.

    `layer_options` replace those that a layer has of the same name.
    """
    with HOLOVIEWS_LOCK:
        layers = []
        for layer in plot:
            own = _translated(layer)
            own |= {name: value for name, value in (layer_options or {}).items() if name in own}
            layers.append(layer.clone().opts(backend="matplotlib", **own))
        overlay = hv.Overlay(layers).opts(backend="bokeh", **options_of(plot))
        return overlay.opts(backend="matplotlib", **(_translated(plot) | options))


def as_written(text: str) -> str:
    """Undoes `style.literal`."""
    return text.replace(NO_WIDTH, "")


def _literal(text: str) -> str:
    """Matplotlib sets what lies between dollar signs as mathematics."""
    return as_written(text).replace("$", r"\$")


def _translated(plot: Any) -> dict[str, Any]:
    given = options_of(plot)
    options = {name: given[name] for name in _ALIKE & set(given)}
    options |= {name: _literal(given[name]) for name in _TEXTS & set(given)}
    # On a GeoViews map, ticks are longitudes in Matplotlib, but positions in Bokeh.
    for name in {"xticks", "yticks"} & set(given) if "projection" not in given else ():
        options[name] = [(position, _literal(label)) for position, label in given[name]]
    width = POINTS_A_PIXEL * given.get("line_width", 0)
    if isinstance(plot, hv.Scatter | hv.Points):
        options |= _marker(given) | {"linewidth": width}
    elif isinstance(plot, hv.Labels):
        pixels = float(given["text_font_size"].removesuffix("px"))
        options |= {
            "color": given["text_color"],
            "size": 0.7 * pixels,
            "verticalalignment": "center_baseline",
        }
    elif isinstance(plot, hv.Area | hv.Rectangles | hv.Polygons):
        options["linewidth"] = width
        if "cmap" not in given and "color" in given:
            options["facecolor"] = given["color"]
    elif "line_width" in given:
        options |= {"linewidth": width, "linestyle": "--" if given.get("line_dash") == "dashed" else "-"}
    return options


def _marker(given: dict[str, Any]) -> dict[str, Any]:
    marker = given.get("marker", "circle")
    size = given.get("size", 6)
    diameter = POINTS_A_PIXEL * (hv.dim(size) if isinstance(size, str) else size)
    if marker == "diamond":
        diameter = 0.7 * diameter
    return {"marker": _MARKERS[marker], "s": diameter**2, "edgecolors": given.get("line_color") or "none"}
