"""Cross-validating the result on the screen: quick scores first, and then those from whole refits."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from dashboard.state.results import Result, Scores
from dashboard.state.station import station_series
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress

if TYPE_CHECKING:
    from dashboard.state.tab import State

HEAD_START_SECONDS = 0.15
"""The maps reach the screen sooner when nothing else competes for the processor meanwhile."""
_REST_SECONDS = 0.4
"""Refits are dear, so they wait to see whether a slider has come to rest."""


class Scoring:
    """Publishes the state's `scores`, and the `series` of the station that was clicked."""

    def __init__(self, state: "State", is_on_screen: Callable[[], bool]) -> None:
        self._state = state
        self._is_on_screen = is_on_screen
        self._scoring = state.new_queue(gives_way=HEAD_START_SECONDS)
        self._refitting = state.new_queue(gives_way=_REST_SECONDS)
        self._result: Result | None = None
        self._requested: tuple[Any, ...] = ()

    def follow(self, result: Result) -> None:
        """This result's maps are done, so it is the one to score."""
        self._result = result
        self.request()

    def request(self) -> None:
        """Score the result, unless that has been asked for with these folds and this station."""
        result = self._result
        folds = self._state.folds
        station = self._state.station
        request = (result, folds, station)
        if result is not None and request != self._requested:
            self._requested = request
            self._scoring.submit(
                "Cross-validating",
                partial(self._score, result, folds, station),
                lambda: self._requested[:2] == request[:2],
            )

    def forget(self) -> None:
        """So that the same request can be made again."""
        self._requested = ()

    def _score(self, result: Result, folds: str, station: tuple[str, str] | None, progress: Progress) -> None:
        """The quick scores come first, unless those from whole refits are at hand."""
        time.sleep(HEAD_START_SECONDS)
        quick = not all(analysis.is_validated(folds) for analysis in self._analyses(result))
        try:
            scores = self._scores(result, folds, progress, quick)
        except SkyfuseError as error:
            scores = Scores(result, folds, problem=str(error))
        self._state.publish(scores=scores)
        self._state.publish(
            series=station and station_series(result.analysis, scores.validation, *station, progress)
        )
        if scores.provisional and self._is_on_screen():
            wanted = partial(self._is_current, result, folds)
            self._refitting.submit("Refitting", partial(self._refit_scores, result, folds), wanted)

    def _refit_scores(self, result: Result, folds: str, progress: Progress) -> None:
        time.sleep(_REST_SECONDS)
        progress("Refitting", 0.0)
        if not self._is_current(result, folds):
            return
        try:
            self._scores(result, folds, lambda task, share: progress(f"Refits: {task.lower()}", share), False)
        except SkyfuseError as error:
            self._state.dispatch(partial(self.stop_refits, result, f"The refits failed: {error}"))
        else:
            # They are remembered now, and go out by the queue that keeps all scores in order.
            self._state.settle()

    def stop_refits(self, result: Result, why: str) -> None:
        scores = self._state.scores
        if scores and scores.result is result and scores.provisional:
            self._state.scores = replace(scores, stopped=why)

    def _is_current(self, result: Result, folds: str) -> bool:
        return self._result is result and self._state.choices is result.choices and self._state.folds == folds

    def _analyses(self, result: Result) -> list[Analysis]:
        """Those whose scores stand beside each other, and so must be of one kind."""
        pin = self._state.viewing.pin
        return [result.analysis, result.untuned, *([pin.result.analysis] if pin else [])]

    def _scores(self, result: Result, folds: str, progress: Progress, quick: bool) -> Scores:
        own = result.analysis.validation(folds, progress, quick)
        untuned = result.untuned.validation(folds, progress, quick)
        pin = self._state.viewing.pin
        if pin is None:
            return Scores(result, folds, own, untuned)
        pinned = pin.result.analysis.validation(folds, progress, quick)
        against = "" if pin.result is result else pin.verdict(own, pinned)
        return Scores(result, folds, own, untuned, against_pin=against)
