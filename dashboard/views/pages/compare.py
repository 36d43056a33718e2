"""The page that compares methods. It fills in as each one finishes."""

from dataclasses import dataclass, replace
from functools import partial
from html import escape
from typing import Any

from dashboard.plots.card import Card, CardRows
from dashboard.plots.cards import compare as cards
from dashboard.plots.cards.experiments import text_card
from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.toolkit.markup import Markup
from dashboard.views.card_grid import CardPage
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError
from fusion_core.experiments.comparison import Comparison, comparisons, helpers
from fusion_core.experiments.trials import Trials
from fusion_core.methods import METHODS
from fusion_core.prepare.wording import worded
from fusion_core.support.progress import Progress
from fusion_core.validation import FOLDS
from fusion_core.validation.predictions import TimedFit

_GIVES_WAY_SECONDS = 0.4
_NOTHING_YET = Comparison("", "", pending=tuple(METHODS))


@dataclass(frozen=True, eq=False)
class _Run:
    """Hand tuning takes no part: it was done on the very readings that are held out."""

    untuned: Analysis
    folds: str
    trials: Trials


@dataclass(frozen=True)
class _Shown:
    run: _Run | None = None
    comparison: Comparison = _NOTHING_YET
    stopped: bool = False
    finished: bool = False
    first: str = ""
    second: str = ""

    def pair(self) -> list[str]:
        """The methods to map: those picked, or else the best."""
        names = [standing.name for standing in self.comparison.methods]
        first = [self.first] if self.first in names else [n for n in names if n != self.second][:1]
        others = [name for name in names if name not in first]
        return first + ([self.second] if self.second in others else others[:1])


class ComparePage(CardPage):
    """The methods run in a queue of their own, which a change of step or of maps does not disturb."""

    name = "Compare"
    settings = _Shown()
    follows_time = True

    def __init__(self, state: State) -> None:
        self._running = state.new_queue(gives_way=_GIVES_WAY_SECONDS)
        super().__init__(state)
        self.watch(self._refresh, "folds")

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        run = self.settings.run
        state = self.state
        if run is None or not self._current(run):
            self._start(frame.untuned)
        elif self._running.idle and not self.settings.finished:
            # A run that was cancelled before it began has had no chance to say so.
            self.settings = replace(self.settings, stopped=True)
        kinds = {kind.capitalize(): kind for kind in FOLDS}
        folds = form.dropdown("folds", "Held out by", kinds, state.folds, partial(setattr, state, "folds"))
        stations = frame.untuned.inputs().has_stations
        return [*[folds] * stations, *self._map_controls(form), *self._buttons(form, frame.untuned)]

    def card_rows(self, frame: Frame, settings: _Shown, progress: Progress) -> CardRows:
        inputs = frame.untuned.inputs()
        comparison = settings.comparison
        scores = cards.scores_card(comparison, inputs.has_stations, settings.stopped)
        worth = cards.worth_card(
            comparison,
            [layer.name for layer in helpers(inputs)],
            settings.stopped,
            worded("All satellites", inputs),
        )
        return [
            [scores, cards.differences_card(comparison, inputs.study.units)],
            self._maps(settings, frame.step, progress),
            [cards.calibration_card(comparison), worth],
        ]

    def _current(self, run: _Run) -> bool:
        frame = self.state.frame
        return frame is not None and frame.untuned is run.untuned and self.state.folds == run.folds

    def _start(self, untuned: Analysis) -> None:
        old = self.settings
        inputs = untuned.inputs()
        last = old.run if old.run and old.run.trials.inputs is inputs else None
        run = _Run(untuned, self.state.folds, last.trials if last else Trials(inputs, len(METHODS)))
        # While the inputs and folds stay, so do the scores on the screen, until newer ones come.
        kept = old.comparison if last and last.folds == run.folds else _NOTHING_YET
        self.settings = replace(old, run=run, comparison=kept, stopped=False, finished=False)
        self._running.submit("Comparing", partial(self._compare, run, kept), lambda: self._current(run))

    def _compare(self, run: _Run, kept: Comparison, progress: Progress) -> None:
        study = run.untuned.study
        fit = run.untuned.fit()
        run.trials.reuse(study, TimedFit(fit, run.untuned.fit_seconds))
        try:
            for comparison in comparisons(study, run.trials, run.folds, progress):
                if len(comparison.pending) <= len(kept.pending):
                    self.state.dispatch(partial(self._update, run, comparison=comparison))
        except Exception:
            self.state.dispatch(partial(self._update, run, stopped=True))
            raise
        self.state.dispatch(partial(self._update, run, finished=True))

    def _update(self, run: _Run, **changes: Any) -> None:
        if self.settings.run is run:
            self._set(**({"stopped": False} | changes))

    def _set(self, **changes: Any) -> None:
        self.change(replace(self.settings, **changes))

    def _map_controls(self, form: Markup) -> list[str]:
        if len(pair := self.settings.pair()) < 2:
            return []
        names = {standing.name: standing.name for standing in self.settings.comparison.methods}
        others = {name: name for name in names if name != pair[0]}
        return [
            form.dropdown("first", "Map", names, pair[0], lambda name: self._set(first=name)),
            form.dropdown("second", "Beside", others, pair[1], lambda name: self._set(second=name)),
        ]

    def _buttons(self, form: Markup, untuned: Analysis) -> list[str]:
        shown = self.settings
        buttons = []
        if shown.stopped:
            buttons.append(form.button("continue", "Continue", partial(self._continue, untuned)))
        if len(shown.comparison.methods) > 1 and (best := shown.comparison.best):
            in_use = best == untuned.study.method
            so_far = " so far" * bool(shown.comparison.pending)
            label = (
                f"The best{so_far} is in use" if in_use else f"Use the best{so_far}: {METHODS[best].title}"
            )
            adopt = partial(self.state.revise, method=best)
            buttons.append(form.button("adopt", escape(label), adopt, disabled=in_use))
        return buttons

    def _continue(self, untuned: Analysis) -> None:
        self._start(untuned)
        self._refresh()

    def _maps(self, shown: _Shown, step: int, progress: Progress) -> list[Card]:
        if (run := shown.run) is None or len(shown.pair()) < 2:
            return []
        try:
            images = {name: run.trials.map(run.untuned.study, name, step, progress) for name in shown.pair()}
        except SkyfuseError as error:
            return [text_card("Maps", "These two cannot be mapped.", str(error))]
        return cards.map_cards(run.trials.inputs, images, step)
