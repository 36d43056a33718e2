"""The error at places that are unlike every station's, which no score can show."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fusion_core.fitting.amendments import Change
from fusion_core.methods import Prediction
from fusion_core.prepare import Layer, Places
from fusion_core.prepare.height_prior import HeightPrior
from fusion_core.prepare.likeness import Likeness, Trait
from fusion_core.prepare.terrain import Image
from fusion_core.quantities import quantity
from fusion_core.spatial.geometry.inverse_distance import inverse_distance_weights
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import lazy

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
