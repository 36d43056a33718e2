"""Undoing and redoing hand tuning."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dashboard.state.choices import Choices

Tuning = Mapping[str, Any]


class TuningHistory:
    """All changes between `begin` and `end` are one step. Any other change of the study forgets the steps."""

    def __init__(self) -> None:
        self.dragging = False
        self._earlier: list[Tuning] = []
        self._later: list[Tuning] = []
        self._drag_is_recorded = False
        self._restored: Choices | None = None

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def begin(self) -> None:
        self.dragging = True
        self._drag_is_recorded = False

    def end(self) -> None:
        self.dragging = False

    def record(self, old: Choices, new: Choices) -> None:
        if new is self._restored or new == old:
            return
        self._later.clear()
        if replace(old, tuning=new.tuning) != new:
            self._earlier.clear()
        elif not (self.dragging and self._drag_is_recorded):
            self._earlier.append(old.tuning)
            self._drag_is_recorded = True

    def undone(self, choices: Choices) -> Choices:
        return self._moved(choices, self._earlier, self._later)

    def redone(self, choices: Choices) -> Choices:
        return self._moved(choices, self._later, self._earlier)

    def _moved(self, choices: Choices, source: list[Tuning], destination: list[Tuning]) -> Choices:
        if not source:
            return choices
        destination.append(choices.tuning)
        self._drag_is_recorded = False
        self._restored = replace(choices, tuning=source.pop())
        return self._restored
