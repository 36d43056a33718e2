"""The type and the colour bars of figures on paper."""

import textwrap
from functools import cache
from typing import Any

import holoviews as hv
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.font_manager import fontManager
from matplotlib.ticker import MaxNLocator

from dashboard.plots.colours import CLASS_COLOURS, GREY
from dashboard.plots.files.translation import as_written
from dashboard.state.air_quality import Classes
from dashboard.toolkit.options import options_of

# The later ones supply the letters that the earlier lack. Matplotlib brings DejaVu Sans with it.
_FAMILIES = ("Inter", "Arial", "DejaVu Sans", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")


@cache
def _families() -> list[str]:
    installed = {entry.name for entry in fontManager.ttflist}
    return [name for name in _FAMILIES if name in installed]


def font(size: float) -> dict[str, Any]:
    """Text between dollar signs stays as it was written."""
    return {"family": _families(), "size": size, "parse_math": False}


def plain_number(value: float, position: Any = None) -> str:
    return f"{round(value, 12):z.7g}".replace("-", "−")


def style_ticks(axes: Axes, size: float = 8) -> None:
    axes.tick_params(length=0, labelsize=size, labelcolor=GREY, labelfontfamily=_families())


def colour_mapping(layer: hv.Element) -> dict[str, Any]:
    options = options_of(layer)
    return {"cmap": ListedColormap(options["cmap"]), "norm": Normalize(*options["clim"])}


def add_colour_bar(axes: Axes, layer: hv.Element) -> None:
    """HoloViews' own is placed by hand, where a sheet's layout would not leave room for it."""
    bar = _bar(axes, ScalarMappable(**colour_mapping(layer)), as_written(options_of(layer)["clabel"]))
    bar.locator = MaxNLocator(6, steps=[1, 2, 5, 10])
    bar.ax.xaxis.set_major_formatter(plain_number)


def add_class_bar(axes: Axes, classes: Classes, label: str, inches: float) -> None:
    """Each class has the same length, with its name beneath and its edges above. The map is `inches` wide."""
    count = len(CLASS_COLOURS)
    bar = _bar(axes, ScalarMappable(Normalize(0, count), ListedColormap(CLASS_COLOURS)), label)
    names = [textwrap.fill(name, 10, break_long_words=False) for name in classes.scheme.names]
    bar.set_ticks([number + 0.5 for number in range(count)], labels=names)
    style_ticks(bar.ax, min(7, 1.8 * inches))
    edges = bar.ax.secondary_xaxis("top")
    edges.set_ticks(range(1, count), labels=[f"{edge:g}" for edge in classes.edges])
    edges.spines["top"].set_visible(False)
    style_ticks(edges)


def _bar(axes: Axes, colours: ScalarMappable, label: str) -> Any:
    bar: Any = axes.figure.colorbar(colours, ax=axes, location="bottom", aspect=32, pad=0.02, shrink=0.9)
    bar.set_label(label, color=GREY, **font(8.5))
    bar.outline.set_visible(False)
    style_ticks(bar.ax)
    return bar
