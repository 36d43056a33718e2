"""The drift coefficients."""

from dashboard.plots.tables import coefficients_table
from dashboard.plots.variogram import coefficients_chart
from dashboard.state import State
from dashboard.views.parts import ChartPane, View, card, card_head, heading, html
from fusion_core.methods.diagnostics import Coefficients

_EXPLANATION = "The weight of each satellite and covariate in the trend. Grey ones cannot be told from zero."
_NO_DRIFTS = "With no drifts, the trend is a constant."


class CoefficientsCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._chart, self._table = ChartPane(), html()
        self._note = html(_NO_DRIFTS, "caption", visible=False)
        title = html(heading("Drift coefficients", _EXPLANATION), align="center")
        self.panel = card(
            card_head(title),
            self._note,
            self._chart.panel,
            self._table,
            flex="0.8 1 340px",
            name="coefficients",
        )
        self.watch(self._show, "diagnostics")

    def _show(self) -> None:
        state = self.state
        shown = next((item for item in state.diagnostics if isinstance(item, Coefficients)), None)
        self.panel.visible = shown is not None or state.result is None
        if shown and state.result:
            drifts = len(shown.rows) > 1
            self._chart.panel.visible, self._note.visible = drifts, not drifts
            if drifts:
                self._chart.show(coefficients_chart(shown, state.result.analysis.study))
            self._table.object = coefficients_table(shown)
