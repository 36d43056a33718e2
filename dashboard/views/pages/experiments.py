"""The page of experiments. Each is dear, so it starts from a button."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from dashboard.plots.card import Card, CardRows
from dashboard.plots.cards import experiments as cards
from dashboard.state.frame import Frame
from dashboard.toolkit.markup import Markup, tag
from dashboard.views.card_grid import CardPage
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError
from fusion_core.experiments.gap_check import check_gap_filling
from fusion_core.experiments.thinning import DRAWS, FEWEST_STATIONS, Thinning, network_size, proposed_sizes
from fusion_core.methods import METHODS
from fusion_core.prepare import Inputs
from fusion_core.support.progress import Progress

_MOST_DRAWS = 100


@dataclass(frozen=True)
class _Draft:
    """What the controls say, which counts once a button is pressed."""

    satellite: str = ""
    percent: float = 20
    first: str = ""
    second: str = ""
    sizes: tuple[int, ...] = ()
    """Empty until someone types them."""
    draws: int = DRAWS


@dataclass(frozen=True)
class _Started:
    """Experiments belong to one analysis, and do not start again by themselves on another."""

    analysis: Analysis | None = None
    gaps: tuple[str, float] | None = None
    thinning: Thinning | None = None
    mapped_size: int = 0


class ExperimentsPage(CardPage):
    name = "Experiments"
    settings = _Started()
    follows_time = True
    _draft = _Draft()

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        analysis = frame.analysis
        if self.settings.analysis is not analysis:
            self.settings = _Started(analysis)
        gaps = self._gap_controls(form, analysis) if _satellites(analysis.inputs()) else []
        thinning = self._thinning_controls(form, analysis) if _can_thin(analysis.inputs()) else []
        return [*gaps, *([tag("div", style="flex-basis: 100%")] if gaps and thinning else []), *thinning]

    def card_rows(self, frame: Frame, settings: _Started, progress: Progress) -> CardRows:
        dropped: dict[str, Any] = {"gaps": None}
        try:
            gaps = _gap_row(frame.analysis, settings, progress)
            dropped = {"thinning": None}
            return [gaps, *_thinning_rows(frame, settings, progress)]
        except Exception:
            # What was cancelled or failed waits for its button; what was only overtaken goes on.
            if self._requested == (frame.analysis, frame.step, settings):
                self.settings = replace(settings, **dropped)
            raise

    def _gap_controls(self, form: Markup, analysis: Analysis) -> list[str]:
        names = _satellites(analysis.inputs())
        draft = self._draft
        name = names.get(draft.satellite, next(iter(names)))
        return [
            form.dropdown("hidden", "Source", names, name, lambda v: self._edit(satellite=v)),
            form.number(
                "percent", "Cells to hide, %", draft.percent, lambda v: self._edit(percent=min(90, max(1, v)))
            ),
            form.button("check", "Check gap filling", partial(self._set, gaps=(name, draft.percent / 100))),
        ]

    def _thinning_controls(self, form: Markup, analysis: Analysis) -> list[str]:
        draft = self._draft
        inputs = analysis.inputs()
        names = {name: name for name, method in METHODS.items() if not method.obstacle(inputs)}
        first = names.get(draft.first, analysis.study.method)
        others = {name: name for name in names if name != first}
        if not others:
            return []
        second = others.get(draft.second, next(iter(others)))
        sizes = ", ".join(map(str, self._sizes(inputs)))
        help = f"The network has {network_size(inputs)} stations."
        return [
            form.dropdown("first", "Method", names, first, lambda v: self._edit(first=v)),
            form.dropdown("second", "Against", others, second, lambda v: self._edit(second=v)),
            form.text("sizes", "Stations to keep", sizes, self._take_sizes, help),
            form.number(
                "draws", "Draws", draft.draws, lambda v: self._edit(draws=int(min(_MOST_DRAWS, max(1, v))))
            ),
            form.button("thin", "Thin the network", partial(self._thin, analysis, (first, second))),
            *self._size_control(form),
        ]

    def _size_control(self, form: Markup) -> list[str]:
        if self.settings.thinning is None:
            return []
        sizes = {f"{size} stations": size for size in self.settings.thinning.sizes}
        return [
            form.dropdown(
                "mapped", "Map", sizes, self.settings.mapped_size, lambda v: self._set(mapped_size=v)
            )
        ]

    def _take_sizes(self, text: str) -> None:
        sizes = (max(FEWEST_STATIONS, int(size)) for size in re.findall(r"[0-9]{1,9}", text))
        self._edit(sizes=tuple(sizes))

    def _sizes(self, inputs: Inputs) -> tuple[int, ...]:
        network = network_size(inputs)
        sizes = self._draft.sizes or proposed_sizes(network)
        return tuple(dict.fromkeys(min(size, network) for size in sizes))

    def _thin(self, analysis: Analysis, methods: tuple[str, str]) -> None:
        inputs = analysis.inputs()
        thinning = Thinning(analysis.study, inputs, methods, self._sizes(inputs), self._draft.draws)
        self._set(thinning=thinning, mapped_size=thinning.sizes[-1])

    def _edit(self, **changes: Any) -> None:
        self._draft = replace(self._draft, **changes)
        self._refresh()

    def _set(self, **changes: Any) -> None:
        self.change(replace(self.settings, **changes))


def _satellites(inputs: Inputs) -> dict[str, str]:
    return {layer.name: layer.name for layer in inputs.with_role("satellite") if layer.count}


def _can_thin(inputs: Inputs) -> bool:
    return network_size(inputs) > FEWEST_STATIONS


def _gap_row(analysis: Analysis, started: _Started, progress: Progress) -> list[Card]:
    inputs = analysis.inputs()
    if started.gaps is None:
        advice = "Press Check gap filling." if _satellites(inputs) else "This study has no satellite."
        return [cards.text_card("Gap filling", cards.GAPS, advice)]
    name, share = started.gaps
    check = partial(check_gap_filling, inputs, name, share, progress=progress)
    return cards.gap_cards(inputs.layer(name), inputs.memo.get(("gap check", name, share), check))


def _thinning_rows(frame: Frame, started: _Started, progress: Progress) -> CardRows:
    inputs = frame.analysis.inputs()
    thinning = started.thinning
    size = started.mapped_size
    if thinning is None:
        advice = "Press Thin the network." if _can_thin(inputs) else "This study has too few stations."
        return [[cards.text_card("Station thinning", cards.THINNING, advice)]]
    curves = cards.thinning_cards(thinning.scores(progress), inputs.study.units)
    try:
        maps = cards.thinned_maps(inputs, thinning.first_fits(size, progress), size, frame.step)
    except SkyfuseError as error:
        maps = [cards.text_card("Maps", f"The first draw of {size} stations cannot be mapped.", str(error))]
    return [curves, maps]
