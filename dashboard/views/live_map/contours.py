"""A map's contours on the page, whose labels are placed afresh as the view changes."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource

from dashboard.plots.maps.contours import ContourLines, contour_labels, contour_path
from dashboard.plots.maps.layers import CONTOUR_LOOKS
from dashboard.toolkit.in_place import set_data
from dashboard.views.live_map.labels import add_labels, label_columns, show_labels
from dashboard.views.live_map.outlines import Outlines


class Contours:
    def __init__(self, figure: Any, outlines: Outlines) -> None:
        self._outlines = outlines
        self._lines = ContourLines()
        self._path = ColumnDataSource({"xs": [], "ys": []}, name="contours")
        self._labels = ColumnDataSource(label_columns([]), name="contour labels")
        for look in CONTOUR_LOOKS:
            # Above the cells, and beneath the outlines.
            figure.multi_line("xs", "ys", source=self._path, level="underlay", line_join="bevel", **look)
        add_labels(figure, self._labels)
        outlines.on_redraw.append(self._draw)

    def show(self, lines: ContourLines) -> None:
        self._lines = lines
        self._draw()

    def _draw(self) -> None:
        outlines = self._outlines
        assert outlines.window is not None
        x, y = contour_path(self._lines, outlines.window)
        set_data(self._path, {"xs": [x.astype(np.float32)], "ys": [y.astype(np.float32)]})
        window = outlines.for_lettering(outlines.window.widened(0.3))
        labels = contour_labels(self._lines, window, outlines.names)
        show_labels(self._labels, labels, outlines.enlargement)
