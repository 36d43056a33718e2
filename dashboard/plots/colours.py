"""Colours. The named ones are Okabe and Ito's, which colour-blind eyes tell apart; the scales are uniform."""

from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

ACCENT = "#0072b2"
TUNED = "#d55e00"
MUTED = "#727f8c"
INK = "#1f2933"
GREY = "#52606d"
SENSORS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
FONT = "Inter, Segoe UI, system-ui, sans-serif"


# The part of each colour map that is used: outlines and stations would vanish on the darkest ends.
_SCALES = {
    "spread": ("viridis_r", 0.0, 0.8),
    "difference": ("RdBu_r", 0.0, 1.0),
    "chance": ("YlOrRd", 0.0, 0.95),
    "magma_r": ("magma_r", 0.0, 0.9),
    "inferno": ("inferno", 0.12, 1.0),
}


@cache
def palette(name: str) -> tuple[str, ...]:
    colour_map, start, end = _SCALES.get(name, (name, 0.0, 1.0))
    return tuple(map(to_hex, colormaps[colour_map](np.linspace(start, end, 256))))


def sensor_colour(index: int) -> str:
    return SENSORS[index % len(SENSORS)]
