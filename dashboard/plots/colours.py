"""Colours. The named ones are Okabe and Ito's, which colour-blind eyes tell apart; the scales are uniform."""

from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from dashboard.state.map_catalogue import TEMPERATURE, Scale

ACCENT = "#0072b2"
TUNED = "#d55e00"
MUTED = "#727f8c"
INK = "#1f2933"
GREY = "#52606d"
SENSORS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
CLASS_COLOURS = ("#cfeaf2", "#fee391", "#fe9929", "#d94801", "#99174d", "#4a1260")
"""Darker as they get worse. The agencies' own greens and reds look alike to many eyes."""
FONT = "Inter, Segoe UI, system-ui, sans-serif"


# The part of each colour map that is used: outlines and stations would vanish on the darkest ends.
_SCALES = {
    "spread": ("viridis_r", 0.0, 0.8),
    "difference": ("RdBu_r", 0.0, 1.0),
    "chance": ("YlOrRd", 0.0, 0.95),
    "magma_r": ("magma_r", 0.0, 0.9),
    TEMPERATURE: ("RdYlBu_r", 0.0, 1.0),
    "inferno": ("inferno", 0.12, 1.0),
}


@lru_cache(maxsize=64)
def palette(name: str, part: tuple[float, float] = (0.0, 1.0)) -> tuple[str, ...]:
    colour_map, start, end = _SCALES.get(name, (name, 0.0, 1.0))
    shares = start + (end - start) * np.linspace(*part, 256)
    return tuple(map(to_hex, colormaps[colour_map](shares)))


def scale_colours(scale: Scale) -> tuple[str, ...]:
    """At even steps from the scale's low end to its high one."""
    classes = scale.classes
    if classes is None:
        return palette(scale.palette, scale.part)
    edges = np.round(np.array(classes.micrograms) / classes.step)
    steps = np.arange(edges[-1] + 1)
    return tuple(CLASS_COLOURS[number] for number in np.searchsorted(edges, steps, side="right"))


def sensor_colour(index: int) -> str:
    return SENSORS[index % len(SENSORS)]
