"""The part of the world that linked maps show, and how the browser fits it to their size."""

from typing import Any
from uuid import uuid4

from bokeh import models

from dashboard.state.frame import Box

# Bokeh keeps an aspect only for ranges that it sets itself, and those cannot be shared and zoomed.
# While a map fills the window, full_screen.js names it as the range's `filling`.
_FIT = """
const plot = x.filling ?? figure
if (!plot) return
const [home, , box] = x.tags, width = plot.inner_width, height = plot.inner_height
if (!keep_zoom) {
  x.target = cb_obj === x ? box : undefined
  x.fitted = undefined
}
if (!home || !(width > 1) || !(height > 1)) return
const [west, east, south, north] = x.target ?? home, narrowing = home[4]
const zoomed = keep_zoom && x.fitted !== undefined && x.fitted !== x.start
const whole = 1.01 * Math.max((east - west) * narrowing / width, (north - south) / height)
const size = zoomed ? (y.end - y.start) / height : whole
const lon = (zoomed ? x.start + x.end : west + east) / 2, lat = (zoomed ? y.start + y.end : south + north) / 2
x.setv({start: lon - size * width / narrowing / 2, end: lon + size * width / narrowing / 2})
y.setv({start: lat - size * height / 2, end: lat + size * height / 2})
if (!zoomed) x.fitted = x.start
"""


class SharedView:
    def __init__(self) -> None:
        self.x_range: Any = models.Range1d()
        self.y_range: Any = models.Range1d()
        self._resized = self.fitting(None, keep_zoom=True)

    def set_home(self, extent: tuple[float, float, float, float], narrowing: float = 1) -> None:
        """Show this left, right, bottom and top. A unit across is drawn `narrowing` times as long as one up."""
        self.x_range.tags = [[*extent, narrowing]]

    def show_whole(self) -> None:
        """The browser fits the view whenever the tags change."""
        self.x_range.tags = [*self.x_range.tags[:1], uuid4().hex]

    def show_box(self, box: Box | None) -> None:
        """All of the box, or with None all of the region."""
        self.x_range.tags = [*self.x_range.tags[:1], uuid4().hex, box and list(box)]

    def zoom(self) -> Box | None:
        """The part of the region that the browser shows, or None if that is all or nothing of it."""
        if not self.x_range.tags or (self.x_range.start, self.x_range.end) == (0, 1):
            return None
        west, east, south, north, _ = self.x_range.tags[0]
        left = max(west, self.x_range.start)
        right = min(east, self.x_range.end)
        bottom = max(south, self.y_range.start)
        top = min(north, self.y_range.end)
        box = left, right, bottom, top
        return box if left < right and bottom < top and box != (west, east, south, north) else None

    def fitting(self, figure: Any, keep_zoom: bool = False) -> models.CustomJS:
        """Fits the region into a figure, with a kilometre as long one way as the other."""
        arguments = {"figure": figure, "x": self.x_range, "y": self.y_range, "keep_zoom": keep_zoom}
        return models.CustomJS(args=arguments, code=_FIT)

    def join(self, figure: Any) -> None:
        """Fit the view again whenever this figure changes size."""
        figure.js_on_change("inner_width", self._resized)
        figure.js_on_change("inner_height", self._resized)

    def follow(self, figure: Any) -> None:
        """Let this figure's size decide the view."""
        self._resized.args = self.fitting(figure, keep_zoom=True).args
        self.x_range.js_on_change("tags", self.fitting(figure))
