"""HoloViews' Matplotlib backend, on axes of our own and from any thread.

While it draws, HoloViews empties and refills Matplotlib's settings, which are one for the whole process. So
whatever uses Matplotlib's figures holds `MATPLOTLIB_LOCK`.
"""

from threading import RLock
from typing import Any

import holoviews as hv
from matplotlib.axes import Axes

from dashboard.toolkit.options import HOLOVIEWS_LOCK, load_backend

load_backend("mpl")

MATPLOTLIB_LOCK = RLock()

_RENDERER = hv.Store.renderers["matplotlib"].instance()


def draw_on(axes: Axes, plot: hv.Overlay) -> list[Any]:
    """Draw an overlay, and give Matplotlib's artist for each of its layers."""
    with MATPLOTLIB_LOCK, HOLOVIEWS_LOCK:
        drawn = _RENDERER.get_plot(plot, fig=axes.figure, axis=axes)
        _RENDERER.last_plot = None
    return [subplot.handles.get("artist") for subplot in drawn.subplots.values()]
