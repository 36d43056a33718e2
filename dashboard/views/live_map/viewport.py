"""What the browser shows of linked maps, which it reports whenever a pan, a zoom or a resize pauses."""

import math
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh import models

from dashboard.plots.maps.window import Window

# A long drag reports on the way too, before it runs off what has been drawn.
_REPORT = """
if (plot && plot.inner_width > 1 && plot.inner_height > 1) x.pixels = [plot.inner_width, plot.inner_height]
const report = () => {
  x.waiting_since = undefined
  if (x.pixels && x.tags.length) reported.tags = [x.start, x.end, y.start, y.end, ...x.pixels]
}
clearTimeout(x.report_timer)
x.waiting_since ??= Date.now()
x.report_timer = setTimeout(report, Date.now() - x.waiting_since > 600 ? 0 : 120)
"""


class Viewport:
    def __init__(self, x_range: Any, y_range: Any, on_report: Callable[[Window], None]) -> None:
        self._on_report = on_report
        # Any model can carry the report, provided that the page refers to it.
        self._reported = models.Range1d()
        self._reported.on_change("tags", self._take)
        self._arguments = {"x": x_range, "y": y_range, "reported": self._reported}
        moved = models.CustomJS(args=self._arguments | {"plot": None}, code=_REPORT)
        for each in (x_range, y_range):
            each.js_on_change("start", moved)

    def measure(self, figure: Any) -> None:
        """Maps that share a view are of one size, so the last to be resized speaks for all."""
        resized = models.CustomJS(args=self._arguments | {"plot": figure}, code=_REPORT)
        figure.js_on_change("inner_width", resized)
        figure.js_on_change("inner_height", resized)

    def _take(self, attr: str, old: Any, new: Any) -> None:
        if len(new) != 6 or not all(isinstance(each, int | float) and math.isfinite(each) for each in new):
            return
        left, right, bottom, top, columns, rows = new
        if left < right and bottom < top and min(columns, rows) > 1:
            window = Window(left, right, bottom, top, (right - left) / columns, (top - bottom) / rows)
            # Bokeh alone would send the changes at once, ahead of maps that still wait in Panel's queue.
            with pn.io.hold(self._reported.document):
                self._on_report(window)
