"""Errors that no station shows: in places unlike theirs, and in steps that have none."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fusion_core.fitting.amendments import Change
from fusion_core.methods import Prediction
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.height_prior import HeightPrior
from fusion_core.prepare.likeness import Likeness, Trait
from fusion_core.prepare.terrain import Image
from fusion_core.quantities import quantity
from fusion_core.spatial.geometry.inverse_distance import inverse_distance_weights
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import Memo, lazy

_NEGLIGIBLE = 0.05
"""In reaches. It would add under 1% of the unit to the sd."""
_NEAREST_STATIONS = 8
_MOST_READINGS = 20_000
_AT_SEA = {"aod": 0.3, "pm25": 0.6, "pm10": 0.6}
"""As a share of the usual unit. A column of aerosol hardly feels the coast."""
_STEPS_FOR_COVER = 12
_COVER_KM = 25.0
_LEFT_BY_SATELLITE = 0.4
"""The share of the sd that stays at sea, if a satellite of the same quantity sees it there."""

_WANDER = 0.5
"""In the end, in sd of what the satellite reads."""
_WANDER_STEPS = 5
_CHANCE_OF_SHIFT = 1 / 3
_STEPS_FOR_LEVELS = 60


@dataclass(frozen=True, eq=False)
class Unlike:
    """Beyond the stations' range, a trait's effect is unknown, with the variance

        unit² · (2u - 3 + 4 exp(-u) - exp(-2u)) + ((1 - exp(-u)) · (estimate - what the stations imply))²

    at u reaches (see `SeenRange`). The stations imply the nearest ones' mean, moved to the place's height by its
    prior. So a method whose slope runs away, or that has none, is as unsure as it is far from that. At sea only
    the first term counts.
    """

    likeness: Likeness
    trait: Trait
    satellites: tuple[Layer, ...]
    """Those that the method uses."""

    def change(self, step: int, places: Places, prediction: Prediction) -> Change | None:
        inputs = self.likeness.inputs
        values = self.trait.at(step, places)
        beyond = self.trait.seen.beyond(values)
        rows = np.flatnonzero(beyond > _NEGLIGIBLE)
        if not len(rows):
            return None
        some = places.take(rows)
        estimate, _ = inputs.transform.back(prediction.mean[rows], prediction.variance[rows])
        unknown = self.trait.seen.unknown(values[rows])
        if self.trait.kind == "sea":
            left = 1 - (1 - _LEFT_BY_SATELLITE) * self._cover.at(some)
            share = _AT_SEA.get(quantity(inputs.study.quantity).name, 1.0)
            variance = (left * share * self._unit(np.maximum(estimate, self._level / 2))) ** 2 * unknown
        else:
            implied = self._implied(step, some, self.likeness.terrain.height(places)[rows])
            variance = (
                self._unit(implied) ** 2 * unknown + (np.expm1(-beyond[rows]) * (estimate - implied)) ** 2
            )
        sd = np.zeros(len(places))
        sd[rows] = np.sqrt(inputs.transform.forward_variance(estimate, np.sqrt(variance)))
        return Change(sd, group=(values > self.trait.seen.high).astype(int))

    def _unit(self, level: Floats) -> Floats | float:
        """What the trait's slope may add over one reach. Physics knows that of some quantities."""
        study = self.likeness.inputs.study
        prior = HeightPrior.of(study.quantity, study.units)
        return prior.doubt(level) if prior and self.trait.kind != "covariate" else self._spread

    @lazy
    def _level(self) -> float:
        return float(self.likeness.inputs.reference.value.mean())

    def _implied(self, step: int, places: Places, height: Floats) -> Floats:
        inputs = self.likeness.inputs
        by_step = inputs.memo.get("readings by step", inputs.reference.by_step)
        rows = by_step[min(by_step, key=lambda other: abs(other - step))]
        readings = inputs.reference.take(rows[:: 1 + len(rows) // _MOST_READINGS])
        prior = HeightPrior.of(inputs.study.quantity, inputs.study.units)
        weights = inverse_distance_weights(
            KDTree(inputs.xyz(readings.places)), inputs.xyz(places), _NEAREST_STATIONS
        )
        return prior.moved(
            weights @ readings.value, height - weights @ self.likeness.terrain.height(readings.places)
        )

    @lazy
    def _spread(self) -> float:
        """Of the readings within a step, or else of them all."""
        readings = self.likeness.inputs.reference
        some = readings.take(slice(None, None, 1 + len(readings) // (10 * _MOST_READINGS)))
        return float(np.std(some.value - mean_by_label(some.step, some.value)) or np.std(some.value))

    @lazy
    def _cover(self) -> Image:
        """The share of the cells around that a satellite of the same quantity has ever seen."""
        inputs = self.likeness.inputs
        seen = np.zeros(inputs.grid.size, bool)
        for layer in (each for each in self.satellites if each.quantity == inputs.study.quantity):
            for step in sorted(layer.by_step)[:: 1 + len(layer.by_step) // _STEPS_FOR_COVER]:
                seen |= np.isfinite(layer.gridded(step))
        return Image(inputs.grid, 1.0 * seen.reshape(inputs.grid.shape)).blurred(_COVER_KM)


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
        return abs(
            float(np.cov(seen[both], inputs.reference.value[both], bias=True)[0, 1])
        ) / spread**2, spread
