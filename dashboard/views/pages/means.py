"""The page of seasonal and regional means."""

import re
from collections.abc import Sequence

from dashboard.plots.card import CardRows
from dashboard.plots.cards.means import means_cards, season_label
from dashboard.state.frame import Frame
from dashboard.state.map_catalogue import result_name
from dashboard.toolkit.markup import Markup, tag
from dashboard.views.card_grid import CardPage
from fusion_core.errors import SkyfuseError
from fusion_core.experiments.means import means
from fusion_core.study.grouping import seasons_in
from fusion_core.support.groups import ALL_YEAR, SEASONS, Season
from fusion_core.support.progress import Progress

_EXAMPLE = "Winter: 12 1 2; Monsoon: 6-9"
_MONTHS = re.compile(r"([0-9]{1,2})(?:[-–]([0-9]{1,2}))?")


class MeansPage(CardPage):
    name = "Means"
    settings = ALL_YEAR.name

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        seasons = frame.analysis.study.seasons
        middles = frame.analysis.inputs().steps.middles
        names = {season_label(s.name): s.name for s in (ALL_YEAR, *seasons) if s.holds(middles).any()}
        help = f"Names with their months, such as {_EXAMPLE}. Empty restores the usual four."
        box = form.text("seasons", "Seasons", seasons_text(seasons), self._define, help)
        return [
            form.dropdown("season", "Mean of", names, self.settings, self.change),
            tag("div", box, style="flex: 0 1 34rem"),
        ]

    def card_rows(self, frame: Frame, settings: str, progress: Progress) -> CardRows:
        analysis = frame.analysis
        result = analysis.memo.get("means", lambda: means(analysis.fit(progress), progress))
        return means_cards(
            analysis.inputs(), result, settings, result_name(analysis), analysis.extrapolated(0)
        )

    def _define(self, text: str) -> None:
        try:
            self.state.revise(seasons=typed_seasons(text))
        except SkyfuseError as error:
            self.state.error = str(error)


def seasons_text(seasons: Sequence[Season]) -> str:
    return "; ".join(f"{season.name}: {' '.join(map(str, season.months))}" for season in seasons)


def typed_seasons(text: str) -> tuple[Season, ...]:
    """
    >>> seasons_text(typed_seasons("Dry: 11-2; Wet: 6, 7"))
    'Dry: 11 12 1 2; Wet: 6 7'
    """
    table: dict[str, list[int]] = {}
    for entry in filter(str.strip, text.split(";")):
        name, _, months = (part.strip() for part in entry.rpartition(":"))
        words = re.sub(r"\s*[-–]\s*", "-", months).replace(",", " ").split()
        spans = [span for span in map(_MONTHS.fullmatch, words) if span]
        if not name or name in table or len(spans) < len(words):
            raise SkyfuseError(
                f"Seasons, '{entry.strip()}': give each its own name and months, as in {_EXAMPLE}."
            )
        table[name] = [month for span in spans for month in _through(int(span[1]), int(span[2] or span[1]))]
    return seasons_in(table, "Seasons") if table else SEASONS


def _through(first: int, last: int) -> list[int]:
    if not (1 <= first <= 12 and 1 <= last <= 12):
        return [first, last]
    return [(first + later - 1) % 12 + 1 for later in range((last - first) % 12 + 1)]
