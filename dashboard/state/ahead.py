"""Frames that are likely to be asked for next, made while the present one is looked at."""

from dataclasses import replace

from dashboard.state.frame import Frame, Viewing, make_frame
from dashboard.state.results import Result

_STEPS_WHILE_MOVING = 3


class FramesAhead:
    def __init__(self) -> None:
        self._ready: list[Frame] = []

    def frame(self, result: Result, viewing: Viewing) -> Frame:
        """One that was made ahead, or else a new one."""
        for frame in self._ready:
            if frame.analysis is result.analysis and frame.viewing == viewing and not frame.awaited:
                return frame
        return make_frame(result.analysis, result.untuned, viewing)

    def prepare(self, result: Result, viewing: Viewing) -> None:
        frame = self.frame(result, viewing)
        others = [each for each in self._ready if each is not frame]
        self._ready = [*others[-_STEPS_WHILE_MOVING:], frame]


def viewings_after(frame: Frame, moving: bool) -> list[Viewing]:
    """Of the next step, or of several while time is moving. The first step follows the last."""
    count = len(frame.analysis.inputs().steps)
    ahead = min(_STEPS_WHILE_MOVING if moving else 1, count - 1)
    return [replace(frame.viewing, step=(frame.step + by) % count) for by in range(1, ahead + 1)]
