"""The variogram that a tab shows, which the Overview's card and the Variogram page share."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from dashboard.state.choices import Choices
from dashboard.state.pairing import Pairing
from dashboard.state.results import Result
from dashboard.state.undo import TuningHistory
from fusion_core.analysis import Analysis
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.methods.scales import FIRST, Scale
from fusion_core.methods.variogram_dots import Dots
from fusion_core.methods.variography import is_tuned
from fusion_core.spatial.variogram.band import Band
from fusion_core.spatial.variogram.empirical import AZIMUTHS
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent

if TYPE_CHECKING:
    from dashboard.state.tab import State

# The band is simulated, so it waits to see whether a slider has come to rest.
_REST_SECONDS = 0.3


@dataclass(frozen=True, eq=False)
class Drawing:
    """All that a variogram's chart shows."""

    automatic: Dots
    """Beside the model as it would be without hand tuning."""
    current: Dots
    directions: tuple[Dots, ...] = ()
    """If there are any, they are drawn in place of the rest."""
    band: Band | None = None

    @classmethod
    def of(
        cls, shown: VariogramDiagnostic, untuned: VariogramDiagnostic, pairing: Pairing, memo: Memo
    ) -> "Drawing":
        """The dots are of the automatic fit's residuals, so that they stay put. `memo` keeps their pairs."""

        def dots(azimuth: float | None) -> Dots:
            key = untuned, pairing.lags, azimuth
            return memo.get(key, partial(Dots.of, untuned, pairing.lags, azimuth))

        automatic = dots(None)
        current = automatic if shown is untuned else automatic.under(shown)
        azimuths = AZIMUTHS if pairing.by_direction and shown.directed else ()
        drawing = cls(automatic, current, tuple(dots(azimuth).under(shown) for azimuth in azimuths))
        for each in (automatic, current, *drawing.directions):
            _ = each.curves, each.semivariance  # Here, and not later on the page's thread.
        return drawing

    @classmethod
    def for_paper(cls, shown: VariogramDiagnostic, untuned: VariogramDiagnostic | None = None) -> "Drawing":
        """With the usual lags, and the band."""
        drawing = cls.of(shown, untuned or shown, Pairing(), Memo(capacity=1))
        return replace(drawing, band=drawing.current.band())

    @property
    def shown(self) -> VariogramDiagnostic:
        return self.current.shown

    @property
    def tuned(self) -> bool:
        return self.current is not self.automatic

    def with_band(self, analysis: Analysis, progress: Progress = silent) -> "Drawing":
        """`analysis` remembers it."""
        pairs = self.current.pairs
        key = "variogram's band", self.shown, pairs.counts.tobytes(), self.current.distance_km.tobytes()
        return replace(self, band=analysis.memo.get(key, partial(self.current.band, progress)))


def variogram_of(analysis: Analysis, step: int) -> VariogramDiagnostic | None:
    diagnostics = analysis.fit().diagnostics(step)
    return next((each for each in diagnostics if isinstance(each, VariogramDiagnostic)), None)


class VariogramState(param.Parameterized):
    """The curves come first. Until its band follows, a tuned curve keeps the last one's relative width."""

    pairing: param.Parameter[Pairing] = param.Parameter(Pairing())
    scale_name = param.String(FIRST.name, doc="The scale that the controls and handles act on.")
    drawing: param.Parameter[Drawing | None] = param.Parameter()
    engaged = param.Boolean(doc="Whether anyone has reached for the controls.")
    dragging = param.Boolean()

    def __init__(self, state: "State") -> None:
        super().__init__()
        self.history = TuningHistory()
        self._state = state
        self._queue = state.new_queue()
        self._bands = state.new_queue(gives_way=_REST_SECONDS, quiet=True)
        self._pairs = Memo(capacity=1 + len(AZIMUTHS))
        self._requested: tuple[Any, ...] = ()
        self._drawn_for: Choices | None = None
        state.param.watch(self._take_choices, "choices")
        state.param.watch(lambda *events: self.refresh(), "diagnostics")
        self.param.watch(lambda *events: self.refresh(), "pairing")

    @property
    def exists(self) -> bool:
        """Whether the method has a variogram, which may not be drawn yet."""
        return any(isinstance(each, VariogramDiagnostic) for each in self._state.diagnostics)

    @property
    def values(self) -> dict[str, Any]:
        """By the keys of a variogram table, with the latest tuning, which the drawing may not have caught up with."""
        if self.drawing is None:
            return {}
        tuning = self._state.choices.tuning
        refitted = bool(tuning) and not is_tuned(tuning)
        fitted = self.drawing.current if refitted else self.drawing.automatic
        # A refit can have a scale that the automatic fit lacks.
        return self.drawing.shown.parameters | fitted.shown.parameters | dict(tuning)

    @property
    def held(self) -> dict[str, Any]:
        """The table that keeps the model as it is drawn. A further scale that nobody has set needs no keys."""
        values = self.values
        study = self._state.choices.study
        if (
            self.drawing is None
            or self.drawing.shown.variogram is None
            or study.options.get(study.method, {}).get("variogram")
        ):
            return values
        plain = self.drawing.shown.variogram.as_table()
        automatic = self.drawing.automatic.shown.parameters
        return {key: value for key, value in values.items() if key in plain or value != automatic.get(key)}

    @property
    def is_current(self) -> bool:
        """Whether the drawing is of the study that is chosen, if not yet of its latest tuning."""
        choices = self._state.choices
        return self._drawn_for is not None and replace(self._drawn_for, tuning=choices.tuning) == choices

    @property
    def scale(self) -> Scale:
        scales = self.drawing.shown.tunable if self.drawing else {}
        return next((scale for scale in scales if scale.name == self.scale_name), FIRST)

    def tune(self, key: str, value: float | str) -> None:
        """Hold every scale as it is drawn, but for this change."""
        self.engaged = True
        if self.is_current:
            self._state.tune(**(self.held | {key: value}))

    def begin_drag(self) -> None:
        self.history.begin()
        self.param.update(dragging=True, engaged=True)

    def end_drag(self) -> None:
        self.history.end()
        self.dragging = False

    def undo(self) -> None:
        self._state.choices = self.history.undone(self._state.choices)

    def redo(self) -> None:
        self._state.choices = self.history.redone(self._state.choices)

    def refresh(self) -> None:
        state = self._state
        shown = next((each for each in state.diagnostics if isinstance(each, VariogramDiagnostic)), None)
        if shown is None or state.result is None or state.frame is None:
            self._requested = ()
            self.drawing = None
        elif (request := (shown, self.pairing)) != self._requested:
            self._requested = request
            work = partial(self._draw, state.result, state.frame.step, request)
            self._queue.submit("Variogram", work, lambda: self._requested is request)

    def _take_choices(self, event: Any) -> None:
        self.history.record(event.old, event.new)
        if event.old.study != event.new.study:
            self.engaged = False
        if event.old.study.region != event.new.study.region:
            self.pairing = replace(self.pairing, lags=Pairing().lags)

    def _draw(self, result: Result, step: int, request: tuple[Any, ...], progress: Progress) -> None:
        _, pairing = request
        shown = variogram_of(result.analysis, step)
        if shown is None:
            return
        drawing = Drawing.of(shown, variogram_of(result.untuned, step) or shown, pairing, self._pairs)
        last = self.drawing
        same_dots = last is not None and last.automatic is drawing.automatic
        self._publish(replace(drawing, band=last.band) if last and same_dots else drawing, result, request)
        self._bands.submit(
            "Variogram", partial(self._add_band, drawing, result, request), lambda: self._requested is request
        )

    def _add_band(
        self, drawing: Drawing, result: Result, request: tuple[Any, ...], progress: Progress
    ) -> None:
        self._publish(drawing.with_band(result.analysis, progress), result, request)

    def _publish(self, drawing: Drawing, result: Result, request: tuple[Any, ...]) -> None:
        def assign() -> None:
            if self._requested is request:
                self._drawn_for = result.choices
                self.drawing = drawing

        self._state.dispatch(assign)
