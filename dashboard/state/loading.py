"""The time between choosing a study and seeing its result."""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from dashboard.state.choices import Choices
from dashboard.state.glimpse import Glimpse, glimpse_of
from dashboard.state.results import Result
from dashboard.state.work import WorkQueue
from fusion_core.support.progress import Progress

if TYPE_CHECKING:
    from dashboard.state.tab import State

_SECONDS_BEFORE_A_GLIMPSE = 1.0
_SECONDS_FOR_A_BUNDLED_CASE = 6.0
"""Most are finished by then, and a glimpse would only delay them."""
_POLL_SECONDS = 0.1


class Loading:
    """Keeps a state's `loading` and `glimpse`. Only `watch` may be called off the page's thread."""

    def __init__(self, state: "State", is_on_screen: Callable[[], bool]) -> None:
        self._state = state
        self._is_on_screen = is_on_screen
        self._choices = state.choices
        # Whatever goes wrong here is met again, and shown, by the work that a glimpse stands in for.
        self.queue = WorkQueue(None, lambda message: None)

    def begin(self, choices: Choices) -> None:
        state = self._state
        loading = state.result is None or not _same_study(state.result.choices, choices)
        glimpse = state.glimpse if loading and _same_study(self._choices, choices) else None
        self._choices = choices
        if loading != state.loading or glimpse is not state.glimpse:
            state.param.update(loading=loading, glimpse=glimpse)

    def end(self, choices: Choices) -> None:
        """These have their result, or will have none."""
        if self._is_awaited(choices):
            self._state.param.update(loading=False, glimpse=None)

    def watch(self, result: Result) -> None:
        """Show each source as it is read, and then a provisional estimate, unless the result comes first."""
        self.queue.submit("Reading", partial(self._watch, result), partial(self._is_awaited, result.choices))

    def _is_awaited(self, choices: Choices) -> bool:
        return self._state.loading and _same_study(choices, self._state.choices)

    def _watch(self, result: Result, progress: Progress) -> None:
        analysis = result.untuned
        patience = _SECONDS_FOR_A_BUNDLED_CASE if analysis.study.simulation else _SECONDS_BEFORE_A_GLIMPSE
        due = time.monotonic() + patience
        shown = 0
        while self._is_awaited(result.choices) and self._state.is_mapping:
            is_prepared = analysis.is_prepared
            read = len(analysis.read_so_far)
            if self._is_on_screen() and time.monotonic() > due and (is_prepared or read > shown):
                shown = read
                glimpse = glimpse_of(analysis, self._state.viewing.step)
                self._state.dispatch(partial(self._show, result.choices, glimpse))
                if is_prepared:
                    return
            time.sleep(_POLL_SECONDS)
            progress("Reading", 0.0)

    def _show(self, choices: Choices, glimpse: Glimpse) -> None:
        if self._is_awaited(choices) and self._state.is_mapping:
            self._state.glimpse = glimpse


def _same_study(one: Choices, other: Choices) -> bool:
    """Whether they differ at most in the tuning of the variogram."""
    return one.study == other.study and one.off == other.off
