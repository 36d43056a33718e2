"""The page with every score."""

from functools import partial

from dashboard.plots.card import Card
from dashboard.plots.charts.validation import scatter_chart, stations_chart
from dashboard.state import State
from dashboard.toolkit.markup import caption
from dashboard.views.controls.header import provisional_badge
from dashboard.views.overview.validation import (
    CROSS_VALIDATION_HELP,
    score_label,
    scored_at_stations,
    scores_html,
    shown_validation,
)
from dashboard.views.pages.breakdown import ErrorBreakdown
from dashboard.views.parts import ChartPane, View, card, card_head, column, row

_STATIONS = (
    "Each station's reading in this step, its estimate made without it, and what each other source has there."
)
_FOLDS = {"Site": "site", "Observation": "observation", "Block": "block", "Sample": "sample"}
_FOLDS_EXPLANATION = (
    "What is hidden at a time: a whole site through all steps (the honest test of a map), one reading, "
    "all the sites in one part of the region, or a sample of 1% of the readings (which flatters)."
)


class ValidationPage(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._scores = self.markup()
        self._scatter = ChartPane()
        self._stations = ChartPane()
        self._scatter_head = self.markup(card_head("All steps", CROSS_VALIDATION_HELP))
        self._stations_head = self.markup(card_head("By station", _STATIONS))
        scatter = card(self._scatter_head, self._scatter.panel)
        self._by_station = card(self._stations_head, self._stations.panel, flex="2 1 0")
        scores = card(self._scores, flex="0 0 auto", sizing_mode="stretch_width")
        self._errors = ErrorBreakdown(state)
        charts = row(scatter, self._by_station, height=370, sizing_mode="stretch_width")
        self.panel = column(scores, charts, self._errors.panel, sizing_mode="stretch_width")
        self.watch(self._show, "scores", "frame", "page", "folds")

    def _show(self) -> None:
        state = self.state
        validation = shown_validation(self.state)
        stations = scored_at_stations(self.state)
        if state.page != "Validation":
            return
        folds = self._scores.segments("folds", _FOLDS, state.folds, partial(setattr, state, "folds"))
        badge = provisional_badge(state.scores)
        head = card_head("Scores at held-out readings", _FOLDS_EXPLANATION, badge, folds if stations else "")
        blocks = () if stations else ("With no stations, blocks of the gridded data are held out.",)
        notes = (f"{score_label(state)}.", *blocks, *validation.notes) if validation else ()
        self._scores.write(head, scores_html(state, brief=False), caption(" ".join(notes)))
        self._by_station.visible = stations
        # A chart is dear to draw for the first time, so each has a turn of its own.
        state.dispatch(self._show_scatter)
        state.dispatch(self._show_stations)

    def _show_scatter(self) -> None:
        state = self.state
        badge = provisional_badge(state.scores)
        if validation := shown_validation(state):
            self._scatter.show(scatter_chart(validation, score_label(state)))
            save = self.save_menu(self._scatter_head, Card("Cross-validation", "", self._scatter.chart))
            self._scatter_head.write(card_head("All steps", CROSS_VALIDATION_HELP, badge or save))

    def _show_stations(self) -> None:
        state = self.state
        badge = provisional_badge(state.scores)
        validation = shown_validation(state)
        if validation and state.frame and scored_at_stations(state):
            self._stations.show(stations_chart(validation, state.frame.step, score_label(state)))
            title = f"By station · {state.frame.analysis.inputs().steps.label(state.frame.step)}"
            save = self.save_menu(self._stations_head, Card(title, "", self._stations.chart))
            self._stations_head.write(card_head("By station", _STATIONS, badge or save))
