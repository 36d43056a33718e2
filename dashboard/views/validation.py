"""Cross-validation: the card beside the maps, and the page with everything."""

from functools import partial

from dashboard.plots.cards import Card
from dashboard.plots.tables import gains_table, scores_table
from dashboard.plots.validation import scatter_chart, stations_chart
from dashboard.state import State
from dashboard.views.errors import ErrorsBoard
from dashboard.views.header import provisional_badge
from dashboard.views.markup import caption
from dashboard.views.parts import ChartPane, View, card, card_head, column, row
from fusion_core.quantities import value_label
from fusion_core.validation import Validation

_EXPLANATION = (
    "Readings are hidden in turn and predicted from the rest, to see how the map does where nobody measures."
)
_STATIONS = (
    "Each station's reading in this step, its estimate made without it, and what each other source has there."
)
_FOLDS = {"Site": "site", "Observation": "observation", "Block": "block", "Sample": "sample"}
_FOLDS_EXPLANATION = (
    "What is hidden at a time: a whole site through all steps (the honest test of a map), one reading, "
    "all the sites in one part of the region, or a sample of 1% of the readings (which flatters)."
)


def _label(state: State) -> str:
    study = state.scores.result.analysis.study if state.scores else state.choices.study
    return value_label(study.quantity, study.units)


def _validation(state: State) -> Validation | None:
    return state.scores.validation if state.scores else None


def _table(state: State, brief: bool) -> str:
    scores = state.scores
    if scores is None or scores.validation is None:
        return caption(scores.problem if scores else "")
    shown = scores_table(scores.validation, scores.untuned, brief)
    return shown if brief else shown + gains_table(scores.validation)


def _settled(state: State) -> bool:
    """A saved figure loses its label, so provisional ones are not offered."""
    return state.scores is not None and state.scores.settled is not None


def _has_stations(state: State) -> bool:
    return state.scores is not None and state.scores.result.analysis.inputs().has_stations


class ValidationCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._head, self._chart, self._table = self.markup(height=28), ChartPane(), self.markup()
        self._by_station = False
        self.panel = card(self._head, self._chart.panel, self._table, flex="1 1 380px", name="validation")
        self.watch(self._show, "scores")
        self.watch(lambda: self._show() if self._by_station else None, "diagnostics")

    def _show(self) -> None:
        state, validation, stations = self.state, _validation(self.state), _has_stations(self.state)
        views = self._head.segments(
            "plot", {"Scatter": False, "By station": True}, self._by_station, self._choose
        )
        self._table.write(_table(state, brief=True))
        self._chart.panel.visible = validation is not None or state.scores is None
        if validation and state.frame and self._by_station and stations:
            self._chart.show(stations_chart(validation, state.frame.step, _label(state)))
        elif validation:
            self._chart.show(scatter_chart(validation, _label(state)))
        figure = Card("Cross-validation", "", self._chart.chart)
        save = self.save_menu(self._head, figure) if _settled(state) else ""
        self._head.write(card_head("Cross-validation", _EXPLANATION, views if stations else "", save))

    def _choose(self, by_station: bool) -> None:
        self._by_station = by_station
        self._show()


class ValidationPage(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._scores, self._scatter, self._stations = self.markup(), ChartPane(), ChartPane()
        self._scatter_head = self.markup(card_head("All steps", _EXPLANATION))
        self._stations_head = self.markup(card_head("By station", _STATIONS))
        scatter = card(self._scatter_head, self._scatter.panel)
        self._by_station = card(self._stations_head, self._stations.panel, flex="2 1 0")
        scores = card(self._scores, flex="0 0 auto", sizing_mode="stretch_width")
        self._errors = ErrorsBoard(state)
        charts = row(scatter, self._by_station, height=370, sizing_mode="stretch_width")
        self.panel = column(scores, charts, self._errors.panel, sizing_mode="stretch_width")
        self.watch(self._show, "scores", "diagnostics", "page", "folds")

    def _show(self) -> None:
        state, validation, stations = self.state, _validation(self.state), _has_stations(self.state)
        if state.page != "Validation":
            return
        folds = self._scores.segments("folds", _FOLDS, state.folds, partial(setattr, state, "folds"))
        badge = provisional_badge(state.scores)
        head = card_head("Scores at held-out readings", _FOLDS_EXPLANATION, badge, folds if stations else "")
        blocks = () if stations else ("With no stations, blocks of the gridded data are held out.",)
        notes = (f"{_label(state)}.", *blocks, *validation.notes) if validation else ()
        self._scores.write(head, _table(state, brief=False), caption(" ".join(notes)))
        self._by_station.visible = stations
        if validation and state.frame:
            self._scatter.show(scatter_chart(validation, _label(state)))
            save = self.save_menu(self._scatter_head, Card("Cross-validation", "", self._scatter.chart))
            self._scatter_head.write(card_head("All steps", _EXPLANATION, badge or save))
            if stations:
                self._stations.show(stations_chart(validation, state.frame.step, _label(state)))
                title = f"By station · {state.frame.analysis.inputs().steps.label(state.frame.step)}"
                save = self.save_menu(self._stations_head, Card(title, "", self._stations.chart))
                self._stations_head.write(card_head("By station", _STATIONS, badge or save))
