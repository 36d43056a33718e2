"""The variogram at length: the same tuning as on the Overview, and the views that help to judge it."""

from functools import partial
from typing import Any

from dashboard.plots.card import Card
from dashboard.plots.cards.variogram_page import in_time_card, quantiles_card, surface_card
from dashboard.state import State
from dashboard.state.variogram import Drawing
from dashboard.toolkit.markup import caption
from dashboard.views.card_grid import CardGrid
from dashboard.views.overview.variogram import VariogramCard
from dashboard.views.pages.variogram_cloud import LinkedCloud
from dashboard.views.parts import View, column, row
from fusion_core.prepare import Inputs
from fusion_core.spatial.variogram.cloud import variogram_cloud
from fusion_core.spatial.variogram.in_time import pairs_in_time
from fusion_core.spatial.variogram.lags import Lags
from fusion_core.spatial.variogram.surface import variogram_surface
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress

_NAME = "Variogram"
_TUNING_HEIGHT = 570


class VariogramPage(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._none = self.markup(caption("This method has no variogram."))
        self._cards = CardGrid(state)
        self._cloud = LinkedCloud(state)
        self._queue = state.new_queue()
        self._of_the_data = Memo(capacity=4)
        self._requested: tuple[Any, ...] = ()
        self._computed: list[Card] = []
        tuning = row(VariogramCard(state, _NAME).panel, height=_TUNING_HEIGHT, sizing_mode="stretch_width")
        self._body = column(tuning, self._cards.panel, self._cloud.panel, sizing_mode="stretch_width")
        self.panel = column(self._none, self._body, sizing_mode="stretch_width")
        state.variogram.param.watch(lambda *events: self._refresh(), ["drawing", "dragging"])
        self.watch(self._refresh, "page", "diagnostics")
        self.watch(self._show_cards, "scores", "page")

    def _refresh(self) -> None:
        state = self.state
        variogram = state.variogram
        if state.page != _NAME:
            return
        self._body.visible = variogram.exists or not state.described
        self._none.visible = not self._body.visible
        variogram.engaged = True
        drawing = variogram.drawing
        if drawing is None or state.result is None or variogram.dragging:
            return
        request = (drawing.shown, drawing.automatic)
        if request != self._requested:
            self._requested = request
            work = partial(self._compute, drawing, variogram.pairing.lags, state.result.analysis.inputs())
            self._queue.submit(_NAME, work, lambda: self._requested is request)

    def _compute(self, drawing: Drawing, lags: Lags, inputs: Inputs, progress: Progress) -> None:
        shown = drawing.shown
        residuals = drawing.automatic.pairs.residuals
        edges = lags.edges(residuals)
        remembered = self._of_the_data.get
        surface = None
        if shown.directed:
            surface = remembered(
                (residuals, lags), partial(variogram_surface, residuals, edges, shown.estimator)
            )
        pairs = remembered(residuals, partial(pairs_in_time, residuals))
        cards = [
            surface_card(surface, drawing, inputs.study),
            in_time_card(pairs, drawing, inputs.study, progress),
        ]
        cloud = variogram_cloud(residuals, shown.structure, edges[-1])
        self.state.dispatch(partial(self._take_cards, cards))
        self.state.dispatch(partial(self._cloud.show, cloud, drawing.current, inputs))

    def _take_cards(self, cards: list[Card]) -> None:
        self._computed = cards
        self._show_cards()

    def _show_cards(self) -> None:
        scores = self.state.scores
        if self._computed and self.state.page == _NAME:
            errors = quantiles_card(scores.validation, scores.problem) if scores else quantiles_card(None, "")
            self._cards.show([[*self._computed, errors]])
