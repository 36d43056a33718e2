"""How the score changes along each of the variogram's sliders, found while nothing else is going on."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from dashboard.state.handles import Limits, sliders_in_use
from dashboard.state.results import Result
from fusion_core.errors import SkyfuseError
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress
from fusion_core.validation.tuning import Change, SiteErrors

if TYPE_CHECKING:
    from dashboard.state.tab import State

Profile = Mapping[float, Change]
"""The change in RMSE at some of a slider's values."""

_SHARES_OF_A_SLIDER = (0.06, 0.28, 0.5, 0.72, 0.94)
_REST_SECONDS = 1.0
_MOST_REMEMBERED = 64


class SliderScores(param.Parameterized):
    """Each slider is tried with the others as they stand. The one that was moved last goes first."""

    profiles: param.Parameter[Mapping[str, Profile]] = param.Parameter({}, doc="By the slider's key.")
    problem = param.String(doc="Why there are none.")

    def __init__(self, state: "State") -> None:
        super().__init__()
        self._state = state
        self._queue = state.new_queue(gives_way=_REST_SECONDS, quiet=True)
        self._requested: tuple[Any, ...] = ()
        self._moved: set[str] = set()
        state.param.watch(self._take_choices, "choices")
        state.variogram.param.watch(
            lambda *events: self._request(), ["drawing", "engaged", "scale_name", "dragging"]
        )

    def _take_choices(self, event: Any) -> None:
        drawing = self._state.variogram.drawing
        before = (drawing.automatic.shown.parameters if drawing else {}) | dict(event.old.tuning)
        self._moved = {key for key, value in event.new.tuning.items() if value != before.get(key)}
        self._requested = ()
        # The marks of a slider that is being dragged are what the hand is steering by.
        kept = self._moved if self._state.variogram.dragging else set()
        self.profiles = {key: profile for key, profile in self.profiles.items() if key in kept}

    def _request(self) -> None:
        state = self._state
        variogram = state.variogram
        drawing = variogram.drawing
        result = state.result
        if self.profiles and not (self._requested or variogram.dragging):
            self.profiles = {}
        if not variogram.engaged or variogram.dragging or drawing is None or drawing.shown.variogram is None:
            return
        if result is None or result.choices is not state.choices or drawing.shown not in state.diagnostics:
            return
        if not result.analysis.inputs().has_stations:
            self.problem = "Scoring along the sliders needs stations to hold out."
            return
        request = (drawing.shown, variogram.scale)
        if request != self._requested:
            self._requested = request
            self.problem = ""
            sliders = sliders_in_use(drawing.automatic, variogram.scale, variogram.values)
            in_order = dict(sorted(sliders.items(), key=lambda slider: slider[0] not in self._moved))
            work = partial(self._score, request, result, variogram.held, in_order)
            self._queue.submit("Scoring the sliders", work, lambda: self._requested is request)

    def _score(
        self,
        request: tuple[Any, ...],
        result: Result,
        values: dict[str, Any],
        sliders: Mapping[str, Limits],
        progress: Progress,
    ) -> None:
        try:
            present = self._errors_with(result, values, progress)
        except SkyfuseError as error:
            self._publish(request, problem=f"The sliders cannot be scored: {error}")
            return
        profiles: dict[str, Profile] = {}
        for key, limits in sliders.items():
            profile = {}
            for value in _tried(limits):
                try:
                    errors = self._errors_with(result, values | {key: value}, progress)
                except SkyfuseError:
                    continue  # Such as a model too smooth to solve, which then has no mark.
                if change := Change.between(present, errors):
                    profile[value] = change
            profiles[key] = profile
            self._publish(request, profiles=dict(profiles))

    def _errors_with(self, result: Result, values: Mapping[str, Any], progress: Progress) -> SiteErrors:
        def compute() -> SiteErrors:
            progress("Scoring the sliders", 0.0)
            study = replace(result.choices, tuning=values).tuned()
            return SiteErrors.of(result.untuned.revised(study).fit(progress), progress)

        remembered = result.untuned.memo.get("errors along the sliders", lambda: Memo(_MOST_REMEMBERED))
        return remembered.get(tuple(sorted(values.items())), compute)

    def _publish(self, request: tuple[Any, ...], **values: Any) -> None:
        def assign() -> None:
            if self._requested is request:
                self.param.update(**values)

        self._state.dispatch(assign)


def _tried(limits: Limits) -> list[float]:
    low, high, _ = limits
    return [float(f"{low + share * (high - low):.3g}") for share in _SHARES_OF_A_SLIDER]
