"""What drawn charts and maps have in common."""

from functools import cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.font_manager import fontManager
from matplotlib.ticker import MaxNLocator

from dashboard.plots.colours import palette
from dashboard.state.map_catalogue import Scale

INK, GREY, WARNING = "#1f2933", "#52606d", "#9a5b00"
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


def colouring(scale: Scale) -> dict[str, Any]:
    return {"cmap": ListedColormap(list(palette(scale.palette))), "norm": Normalize(scale.low, scale.high)}


def add_colour_bar(axes: Axes, scale: Scale) -> None:
    bar: Any = axes.figure.colorbar(
        ScalarMappable(**colouring(scale)), ax=axes, location="bottom", aspect=32, pad=0.02, shrink=0.9
    )
    bar.set_label(scale.label, color=GREY, **font(8.5))
    bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    bar.ax.xaxis.set_major_formatter(plain_number)
    bar.outline.set_visible(False)
    style_ticks(bar.ax)
