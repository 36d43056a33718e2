"""The type and the colour bars of figures on paper."""

from functools import cache
from typing import Any

import holoviews as hv
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.font_manager import fontManager
from matplotlib.ticker import MaxNLocator

from dashboard.plots.colours import GREY
from dashboard.plots.files.translation import as_written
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
    bar: Any = axes.figure.colorbar(
        ScalarMappable(**colour_mapping(layer)), ax=axes, location="bottom", aspect=32, pad=0.02, shrink=0.9
    )
    bar.set_label(as_written(options_of(layer)["clabel"]), color=GREY, **font(8.5))
    bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    bar.ax.xaxis.set_major_formatter(plain_number)
    bar.outline.set_visible(False)
    style_ticks(bar.ax)
