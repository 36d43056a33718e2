"""The lower part of the Validation page: where and when the errors fall."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dashboard.plots.card import CardRows
from dashboard.plots.cards import breakdown as cards
from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.toolkit.markup import Markup
from dashboard.views.card_grid import CardPage
from fusion_core.support.progress import Progress
from fusion_core.validation import Validation

_PARTS = {"Day": "day", "Night": "night", "Both": "all"}
_ROWS = "Each source counts only where it observed. Choose one to compare all of them on its readings."


@dataclass(frozen=True)
class _Settings:
    validation: Validation | None = None
    source: str = ""
    """Empty for the method."""
    where: str = ""
    part: str = "day"


class ErrorBreakdown(CardPage):
    name = "Validation"
    settings = _Settings()

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.watch(lambda: self._set("validation", state.scores and state.scores.settled), "scores")

    def _set(self, name: str, value: Any) -> None:
        self.change(replace(self.settings, **{name: value}))

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        def picker(name: str, label: str, options: dict[str, str], help: str = "") -> str:
            return form.dropdown(
                f"errors-{name}", label, options, getattr(self.settings, name), partial(self._set, name), help
            )

        if (validation := self.settings.validation) is None:
            return []
        names = _observing(validation)
        sources = {"The method": ""} | {name: name for name in names}
        rows = {"All": ""} | {f"Where {name} observed": name for name in names}
        pickers = [picker("source", "Maps of", sources), picker("where", "Readings", rows, _ROWS)]
        return [
            *(pickers if names else []),
            *([picker("part", "Time of day", _PARTS)] if validation.inputs.steps.solar else []),
        ]

    def card_rows(self, frame: Frame, settings: _Settings, progress: Progress) -> CardRows:
        if (whole := settings.validation) is None:
            return []
        names = _observing(whole)
        source, where = (name if name in names else "" for name in (settings.source, settings.where))
        shown = cards.Selection(whole, settings.part if whole.inputs.steps.solar else "all", where or None)
        progress("Comparing distributions", 0)
        tests = frame.analysis.memo.get(("distribution tests", whole), whole.distribution_tests)
        rival = source or where or next(iter(names), None)
        return [
            cards.hexagon_cards(shown, source or whole.scores[0].name),
            cards.bias_cards(shown),
            [cards.histogram_card(shown), cards.uncertainty_card(shown)],
            [*cards.distribution_cards(replace(shown, where=rival)), cards.tests_card(shown, tests)],
            cards.annual_cards(shown),
        ]


def _observing(validation: Validation) -> list[str]:
    return [score.name for score in validation.scores if score.name in validation.satellites and score.n]
