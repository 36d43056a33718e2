"""All that the method shows about its fit."""

from typing import Any

from dashboard.plots.card import Card, CardRows
from dashboard.plots.cards.diagnostics import diagnostic_card, map_card, worded_diagnostic
from dashboard.state.frame import Frame
from dashboard.views.card_grid import CardPage
from fusion_core.methods.diagnostics import Table
from fusion_core.support.progress import Progress, tracked

_CARDS_IN_A_ROW = 3


class ModelPage(CardPage):
    name = "Model"
    follows_time = True

    def card_rows(self, frame: Frame, settings: Any, progress: Progress) -> CardRows:
        fit = frame.analysis.fit()
        study = frame.analysis.study
        maps = [
            map_card(shown, frame.untuned, frame.step) for shown in tracked(fit.maps(), "Mapping", progress)
        ]
        found = *fit.diagnostics(frame.step), *fit.details(progress)
        shown = [worded_diagnostic(item, fit.inputs) for item in found]
        charts = [diagnostic_card(item, study) for item in shown if not isinstance(item, Table)]
        tables = [diagnostic_card(item, study) for item in shown if isinstance(item, Table)]
        return [*_in_rows(maps), *_in_rows(charts), *_in_rows(tables)]


def _in_rows(cards: list[Card]) -> CardRows:
    rows = -(-len(cards) // _CARDS_IN_A_ROW) if len(cards) != 4 else 1
    size = -(-len(cards) // max(rows, 1)) or 1
    return [cards[start : start + size] for start in range(0, len(cards), size)]
