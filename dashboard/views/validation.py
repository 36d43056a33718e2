"""Cross-validation: the card beside the maps, and the page with everything."""

from html import escape

from dashboard.plots.tables import scores_table
from dashboard.plots.validation import scatter_chart, stations_chart
from dashboard.state import State
from dashboard.state.atlas import value_label
from dashboard.views.parts import ChartPane, View, card, card_head, choice_buttons, column, heading, html, row
from fusion_core.validation import Validation

_EXPLANATION = (
    "Readings are hidden in turn and predicted from the rest, to see how the map does where nobody measures."
)
_STATIONS = (
    "Each station's reading in this step, its estimate made without it, and what each satellite saw there."
)
_FOLDS = {"Site": "site", "Observation": "observation", "Block": "block"}
_FOLDS_EXPLANATION = (
    "What is hidden at a time: a whole site through all steps (the honest test of a map), one reading, "
    "or all the sites in one part of the region."
)


def _label(state: State) -> str:
    study = state.scores.result.analysis.study if state.scores else state.choices.study
    return value_label(study.quantity, study.units)


def _validation(state: State) -> Validation | None:
    return state.scores.validation if state.scores else None


def _table(state: State, brief: bool) -> str:
    scores = state.scores
    if scores is None or scores.validation is None:
        return f'<p class="caption">{escape(scores.problem) if scores else ""}</p>'
    return scores_table(scores.validation, scores.untuned, brief)


class ValidationCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._chart, self._table = ChartPane(), html()
        self._kind = choice_buttons({"Scatter": False, "By station": True})
        self.on_change(self._kind, lambda value: self.later(self._show))
        title = html(heading("Cross-validation", _EXPLANATION), align="center")
        self.panel = card(
            card_head(title, self._kind), self._chart.panel, self._table, flex="1 1 380px", name="validation"
        )
        self.watch(self._show, "scores")
        self.watch(lambda: self._show() if self._kind.value else None, "diagnostics")

    def _show(self) -> None:
        state, validation = self.state, _validation(self.state)
        self._table.object = _table(state, brief=True)
        self._chart.panel.visible = validation is not None or state.scores is None
        if validation and state.frame:
            self._kind.visible = state.frame.analysis.inputs().has_stations
            if self._kind.value and self._kind.visible:
                self._chart.show(stations_chart(validation, state.frame.step, _label(state)))
            else:
                self._chart.show(scatter_chart(validation, _label(state)))


class ValidationPage(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._scatter, self._stations = ChartPane(), ChartPane()
        self._table, self._notes = html(), html("", "caption")
        self._folds = choice_buttons(_FOLDS, value=state.folds)
        self.on_change(self._folds, lambda folds: setattr(state, "folds", folds))
        head = card_head(
            html(heading("Scores at held-out readings", _FOLDS_EXPLANATION), align="center"), self._folds
        )
        self._by_station = card(
            card_head(html(heading("By station", _STATIONS))), self._stations.panel, flex="2 1 0"
        )
        scatter = card(card_head(html(heading("All steps", _EXPLANATION))), self._scatter.panel)
        self.panel = column(
            card(head, self._table, self._notes, flex="0 0 auto", sizing_mode="stretch_width"),
            row(scatter, self._by_station, gap=10, sizing_mode="stretch_both", min_height=340),
            gap=10,
            sizing_mode="stretch_both",
        )
        self.watch(self.show, "scores", "diagnostics", "page")

    def show(self) -> None:
        state, validation = self.state, _validation(self.state)
        if state.page != "Validation":
            return
        self._table.object = _table(state, brief=False)
        if validation and state.frame:
            stations = self._by_station.visible = self._folds.visible = (
                state.frame.analysis.inputs().has_stations
            )
            blocks = () if stations else ("With no stations, blocks of satellite data are held out.",)
            self._notes.object = escape(" ".join((f"{_label(state)}.", *blocks, *validation.notes)))
            self._scatter.show(scatter_chart(validation, _label(state)))
            if stations:
                self._stations.show(stations_chart(validation, state.frame.step, _label(state)))
