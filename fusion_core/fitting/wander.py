"""The error that a satellite's calibration may have in steps with no stations."""

import numpy as np

from fusion_core.fitting.amendments import Change
from fusion_core.methods import Prediction
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.support.memo import Memo, lazy

_WANDER = 0.5
"""In the end, in sd of what the satellite reads."""
_WANDER_STEPS = 5
_CHANCE_OF_SHIFT = 1 / 3
_STEPS_FOR_LEVELS = 60


class Wander:
    """In a step with no stations, nothing holds a satellite to its calibration.

    Its offset wanders, with the variance (S / 2)² (1 - exp(-lag / 5 steps)), where S is the sd of what it reads. It
    may also jump. So where its mean departs by δ from that of the steps with stations, among which such departures
    have the variance L², a third of δ² - L² is added. That is judged for the step, and for its whole run of steps.
    """

    def __init__(self, inputs: Inputs, layer: Layer) -> None:
        self._inputs = inputs
        self._layer = layer
        self._with_stations = np.unique(inputs.reference.step)
        self._levels = Memo(capacity=4 * len(inputs.steps))

    def change(self, step: int, places: Places, prediction: Prediction) -> Change | None:
        lag = np.abs(self._with_stations - step).min()
        if not lag or step not in self._layer.by_step:
            return None
        gain, spread = self._calibration
        variance = -((_WANDER * spread) ** 2) * np.expm1(-lag / _WANDER_STEPS)
        variance += _CHANCE_OF_SHIFT * max(
            self._surprise([step], step), self._surprise(self._run(step), step)
        )
        transform = self._inputs.transform
        estimate, _ = transform.back(prediction.mean, prediction.variance)
        return Change(
            np.sqrt(transform.forward_variance(estimate, np.full(len(places), gain * np.sqrt(variance))))
        )

    def _surprise(self, steps: list[int], near: int) -> float:
        """δ² - L² / the count of steps."""
        usual = [self._level(each) for each in self._nearest(self._with_stations.tolist(), near)]
        if not usual:
            return 0.0
        departure = np.mean([self._level(each) for each in steps]) - np.mean(usual)
        return float(max(departure**2 - np.var(usual) / len(steps), 0))

    def _run(self, step: int) -> list[int]:
        """The steps between the same two steps with stations."""
        steps = np.arange(len(self._inputs.steps))
        gap = self._with_stations.searchsorted(steps)
        return self._nearest(steps[(gap == gap[step]) & ~np.isin(steps, self._with_stations)].tolist(), step)

    def _nearest(self, steps: list[int], step: int) -> list[int]:
        """Of those with an image at the same time of day."""
        apart = 2 if self._inputs.steps.solar else 1
        alike = [each for each in steps if each in self._layer.by_step and (each - step) % apart == 0]
        return sorted(alike, key=lambda each: abs(each - step))[:_STEPS_FOR_LEVELS]

    def _level(self, step: int) -> float:
        return self._levels.get(step, lambda: float(self._layer.rows(step).value.mean(dtype=float)))

    @lazy
    def _calibration(self) -> tuple[float, float]:
        """The truth's change for a unit of the satellite, and S."""
        inputs = self._inputs
        seen = inputs.seen_by(self._layer)
        both = np.isfinite(seen)
        spread = float(np.std(seen[both] if both.sum() > 2 else self._layer.any_rows.value))
        if self._layer.quantity == inputs.study.quantity:
            return 1.0, spread
        if both.sum() <= 2 or not spread:
            return 0.0, spread
        covariance = np.cov(seen[both], inputs.reference.value[both], bias=True)[0, 1]
        return float(abs(covariance)) / spread**2, spread
