"""Computes in the background the means that a frame's anomalies wait for."""

from functools import partial
from typing import TYPE_CHECKING

from dashboard.state.anomalies import TASK, MapRecord
from fusion_core.support.progress import Progress

if TYPE_CHECKING:
    from dashboard.state.tab import State

_Request = tuple[tuple[object, object], ...]


class Averaging:
    """Meanwhile the maps go on showing values, and time can be stepped."""

    def __init__(self, state: "State") -> None:
        self._state = state
        self._queue = state.new_queue()
        self._requested: _Request = ()
        state.param.watch(lambda event: self._request(), "frame")

    def _request(self) -> None:
        frame = self._state.frame
        # A tuned variogram's first, rough frame is of an analysis that is not kept.
        records = [each for each in frame.awaited if each.analysis is frame.analysis] if frame else []
        request = tuple((record.analysis, record.name) for record in records)
        if request and set(request) <= set(self._requested):
            return
        self._requested = request
        if request:
            self._queue.submit(
                TASK, partial(self._average, records, request), lambda: self._requested is request
            )

    def _average(self, records: list[MapRecord], request: _Request, progress: Progress) -> None:
        def report(done: int, task: str, share: float) -> None:
            progress(task, (done + share) / len(records))

        try:
            for done, record in enumerate(records):
                record.period_mean(partial(report, done))
        except BaseException:
            self._state.dispatch(partial(self._give_up, request))
            raise
        self._state.dispatch(self._state.refresh)

    def _give_up(self, request: _Request) -> None:
        """After a cancel or an error, which the next frame would otherwise repeat."""
        if self._requested is request:
            self._requested = ()
            self._state.view(anomaly=False)
