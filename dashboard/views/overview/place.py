"""The popup of the place that was clicked: its series, and what made its estimate."""

import math
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

from dashboard.plots.card import Card
from dashboard.plots.charts.profile import place_charts
from dashboard.plots.makeup import plus_minus, terms_table, weights_table
from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.state.makeup import Makeup, makeup
from dashboard.state.place import PlaceSeries, cell_of, centre, place_series
from dashboard.toolkit.markup import caption, line, tag, why
from dashboard.views.parts import ChartPane, View, card_head, column, row
from fusion_core.outputs.points import inert
from fusion_core.support.progress import Progress

_GIVES_WAY_SECONDS = 0.05
_HEIGHT = 340
_HEIGHT_WITH_MORE_CHARTS = 420
_AXIS_WIDTH = 64
_SERIES_HELP = (
    "The map's cell in every step. The band holds the true value 95% of the time. A dashed first look, predicted "
    "at the cell's centre, stands in for steps that are not mapped yet."
)
_MAKEUP_HELP = (
    "Sources: the model's own terms, which make up the estimate in the last line. Weights: the same estimate, by how "
    "far each reading moves it. On the map, blue rings are positive weights and orange ones negative."
)


class PlacePopup(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._head = self.markup(height=28)
        self._side = self.markup(css_classes=["place-makeup"])
        self._charts: list[ChartPane] = []
        self._chart_column = column(gap=0, css_classes=["place-series"])
        body = row(self._chart_column, self._side, gap=16, css_classes=["place-body"])
        size: dict[str, Any] = {"sizing_mode": "fixed", "width": 940, "height": _HEIGHT}
        self.panel = column(self._head, body, gap=4, css_classes=["panel-card", "popup", "place"], **size)
        self._series_queue = state.new_queue(gives_way=_GIVES_WAY_SECONDS)
        self._makeup_queue = state.new_queue()
        self._series_request: tuple[Any, ...] = ()
        self._makeup_request: tuple[Any, ...] = ()
        self._series: PlaceSeries | None = None
        self._shows_weights = False
        self.watch(self._refresh, "probing", "frame", "page", "playing")

    def _refresh(self) -> None:
        state = self.state
        frame = state.frame
        cell = cell_of(frame.analysis.inputs().grid, state.probing.place) if frame else None
        self.panel.visible = cell is not None and state.page == "Overview"
        if frame is None or cell is None or not self.panel.visible:
            self._series_request = self._makeup_request = ()
            self._series = state.makeup = None
            return
        request = (frame.analysis, cell, frame.units)
        was_cancelled = self._series_queue.idle and not (self._series and self._series.is_complete)
        if request != self._series_request or was_cancelled:
            self._series_request = request
            self._series = None
            work = partial(self._follow, frame, cell, request)
            self._series_queue.submit("Following the place", work, lambda: self._series_request is request)
        self._request_makeup(frame, cell)
        self._show()

    def _request_makeup(self, frame: Frame, cell: int) -> None:
        request = () if self.state.playing else (frame.analysis, cell, frame.units, frame.step)
        was_cancelled = self._makeup_queue.idle and self.state.makeup is None
        if request == self._makeup_request and not was_cancelled:
            return
        self._makeup_request = request
        self.state.makeup = None

        def work(progress: Progress) -> None:
            found = makeup(frame.analysis, frame.step, cell, frame.units, progress)
            self.state.dispatch(partial(self._take_makeup, request, found))

        if request:
            self._makeup_queue.submit("Weighing the sources", work, lambda: self._makeup_request is request)

    def _follow(self, frame: Frame, cell: int, request: tuple[Any, ...], progress: Progress) -> None:
        for series in place_series(frame.analysis, cell, frame.step, frame.units, progress):
            self.state.dispatch(partial(self._take_series, request, series))

    def _take_series(self, request: tuple[Any, ...], series: PlaceSeries) -> None:
        if request is self._series_request:
            self._series = series
            self._show()

    def _take_makeup(self, request: tuple[Any, ...], found: Makeup) -> None:
        if request is self._makeup_request:
            self.state.makeup = found
            self._show_side()

    def _show(self) -> None:
        frame = self.state.frame
        assert frame is not None
        _, cell, _ = self._series_request
        title = centre(frame.analysis.inputs().grid, cell).label
        form = self._head
        controls = [tag("span", escape(_estimate_text(frame, cell)), class_="caption estimate")]
        # Until the new series comes, the last place's is hidden, and keeps its room.
        self._chart_column.styles = self._chart_column.styles | {"opacity": "1" if self._series else "0"}
        if series := self._series:
            charts = place_charts(series, frame.step)
            self._show_charts(charts)
            if not series.is_complete:
                controls.append(caption(f"· {series.mapped.sum():,} of {len(series.mapped):,} steps"))
            save = partial(self._save_table, title, series)
            controls.append(
                form.button("csv", "CSV", save, disabled=not series.is_complete, title="Save the series")
            )
            controls.append(self.save_menu(form, Card(title, "", charts[0])))
        controls.append(form.icon_button("close", "close", "Close", self._close))
        form.write(card_head(title, _SERIES_HELP, *controls))
        self._show_side()

    def _show_charts(self, charts: list[Any]) -> None:
        if len(charts) != len(self._charts):
            self._charts = [ChartPane() for _ in charts]
            for pane in self._charts[1:]:
                pane.panel.styles = pane.panel.styles | {"flex": "0.9 0 0"}
            self.panel.height = _HEIGHT_WITH_MORE_CHARTS if len(charts) > 1 else _HEIGHT
            self._chart_column.objects = [pane.panel for pane in self._charts]
        for pane, chart in zip(self._charts, charts, strict=True):
            pane.show(chart)
            assert pane.live is not None
            # They line up, and share the time axis of the last.
            pane.live.figure.min_border_left = _AXIS_WIDTH
            pane.live.figure.xaxis.visible = pane is self._charts[-1]

    def _show_side(self) -> None:
        frame = self.state.frame
        assert frame is not None
        found = self.state.makeup
        form = self._side
        views = {"Sources": False, "Weights": True}
        switch = form.segments("makeup", views, self._shows_weights, self._switch)
        head = line(tag("div", tag("b", "What made it"), why(_MAKEUP_HELP)), switch, class_="head")
        if found is None:
            form.write(head, caption("Pause to see." if self.state.playing else "Weighing the sources…"))
            return
        units = frame.units.symbol
        if not self._shows_weights:
            body = terms_table(found, units) if found.terms else ""
        elif found.readings is not None:
            body = weights_table(found, units)
        else:
            body = "" if found.caveat else caption("This method gives no weights to single readings here.")
        form.write(head, body, caption(found.caveat) if found.caveat else "")

    def _switch(self, weights: bool) -> None:
        self._shows_weights = weights
        self._show_side()

    def _save_table(self, title: str, series: PlaceSeries) -> None:
        self.state.figure_to_save = title, "csv", lambda: inert(series.table()).to_csv(index=False).encode()

    def _close(self) -> None:
        self.state.probing = replace(self.state.probing, place=None)


def _estimate_text(frame: Frame, cell: int) -> str:
    units = frame.units
    estimate = units.value(float(frame.field.estimate.flat[cell]))
    sd = units.difference(float(frame.field.sd.flat[cell]))
    when = frame.analysis.inputs().steps.label(frame.step)
    return f"{when}: {plus_minus(estimate, sd)} {units.symbol if math.isfinite(estimate) else ''}".strip()
