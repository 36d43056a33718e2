"""Runs of steps that follow one another, and the frames in which a source sees them."""

from collections.abc import Container
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fusion_core.prepare import Inputs, Layer
from fusion_core.support.arrays import Integers

_FURTHEST_NEIGHBOUR = 3
"""In frames. Many monitors read every third day."""


@dataclass(frozen=True)
class Series:
    """Every step of a study, or its days alone, or its nights: those differ in bias, gain and variance alike."""

    steps: range
    name: str = ""

    @classmethod
    def of(cls, inputs: Inputs) -> tuple["Series", ...]:
        count = len(inputs.steps)
        if inputs.steps.solar and len(np.unique(inputs.reference.step % 2)) == 2:
            return cls(range(0, count, 2), "night"), cls(range(1, count, 2), "day")
        return (cls(range(count)),)

    def holds(self, step: Integers) -> np.ndarray:
        return step % self.steps.step == self.steps.start

    def time(self, step: Integers | int) -> Integers:
        return np.asarray(step) // self.steps.step

    def frames(self, layer: Layer) -> tuple[int, ...]:
        """For each step of the series, its frame. The steps that share a composite share a frame."""
        if not layer.duration or not layer.spans_steps:
            return tuple(range(len(self.steps)))
        times = [layer.rows(step).time for step in self.steps]
        stamps = [None if time is None or not len(time) else time.min() for time in times]
        changes = [earlier != later for earlier, later in pairwise(stamps)]
        return tuple(np.cumsum([0, *changes]).tolist())


def adjacent(frame: int, direction: int, filled: Container[int]) -> int | None:
    """The nearest frame with data before (-1) or after (+1) this one, if it is near enough to matter."""
    candidates = (frame + direction * lag for lag in range(1, _FURTHEST_NEIGHBOUR + 1))
    return next((each for each in candidates if each in filled), None)
