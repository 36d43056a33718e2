"""The drift coefficients."""

from dashboard.plots.tables import coefficients_table
from dashboard.plots.variogram import coefficients_chart
from dashboard.state import State
from dashboard.views.markup import caption
from dashboard.views.parts import ChartPane, View, card, card_head
from fusion_core.methods.diagnostics import Coefficients

_EXPLANATION = "The weight of each satellite and covariate in the trend. Grey ones cannot be told from zero."


class CoefficientsCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._chart, self._table = ChartPane(), self.markup()
        head = self.markup(card_head("Drift coefficients", _EXPLANATION), height=28)
        self.panel = card(head, self._chart.panel, self._table, flex="0.8 1 340px", name="coefficients")
        self.watch(self._show, "diagnostics")

    def _show(self) -> None:
        state = self.state
        shown = next((item for item in state.diagnostics if isinstance(item, Coefficients)), None)
        self.panel.visible = shown is not None or not state.diagnostics
        if shown and state.result:
            drifts = self._chart.panel.visible = len(shown.rows) > 1
            if drifts:
                self._chart.show(coefficients_chart(shown, state.result.analysis.study))
            note = "" if drifts else caption("With no drifts, the trend is a constant.")
            self._table.write(note, coefficients_table(shown))
