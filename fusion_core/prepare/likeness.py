"""How unlike every station's a place is: in height, in being at sea, and in each covariate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fusion_core.prepare.classes import SHARE, by_class
from fusion_core.prepare.covariates import covariate_at, elevation_layer, is_elevation, only_at_stations
from fusion_core.prepare.inputs import Inputs
from fusion_core.prepare.layer import TIMELESS, Layer
from fusion_core.prepare.readings import Places, Readings
from fusion_core.prepare.seen_range import SeenRange
from fusion_core.prepare.terrain import Terrain
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.memo import lazy

EXTRAPOLATED = 0.5
"""In reaches beyond the stations' range: at least 300 m of height, or a quarter of a covariate's range."""

_LEAST_REACH_M = 600.0
_LEAST_REACH_OFFSHORE = 0.5
_MOST_PIXELS = 100_000

Kind = Literal["height", "sea", "covariate"]


@dataclass(frozen=True, eq=False)
class Trait:
    kind: Kind
    at: Callable[[int, Places], Floats]
    """In a step."""
    seen: SeenRange
    usual: float
    """Its mean at the stations."""


class Likeness:
    """With no stations, the mapped satellite's pixels stand for them."""

    def __init__(self, inputs: Inputs, covariates: Sequence[Layer], geography: bool) -> None:
        self.inputs = inputs
        self.terrain = Terrain(inputs.grid, elevation_layer(inputs))
        readings = inputs.reference
        if not inputs.has_stations:
            readings = readings.take(slice(None, None, 1 + len(readings) // _MOST_PIXELS))
        self._readings = readings
        self._changes = False
        self.traits: list[Trait] = []
        if geography or self.terrain.layer:
            self._add("height", partial(_timeless, self.terrain.height), _LEAST_REACH_M)
        if geography:
            self._add("sea", partial(_timeless, self.terrain.offshore), _LEAST_REACH_OFFSHORE)
        mappable = (
            each for each in covariates if not is_elevation(each) and not only_at_stations(inputs, each)
        )
        for layer in (each for covariate in mappable for each in by_class(covariate)):
            least_reach = (
                1.0 if layer.units == SHARE else float(covariate_at(layer, 0, inputs.cells).std()) / 2
            )
            self._add("covariate", partial(covariate_at, layer), least_reach, TIMELESS not in layer.by_step)

    @property
    def height(self) -> Trait | None:
        return next((trait for trait in self.traits if trait.kind == "height"), None)

    def beyond(self, step: int, places: Places) -> Floats:
        """In reaches, by whichever trait is furthest."""
        distances = [trait.seen.beyond(trait.at(step, places)) for trait in self.traits]
        return np.max([np.zeros(len(places)), *distances], axis=0)

    def extrapolated(self, step: int, places: Places) -> Mask:
        if places.cells and not self._changes:
            return self._extrapolated_cells
        return self.beyond(step, places) > EXTRAPOLATED

    @lazy
    def _extrapolated_cells(self) -> Mask:
        return self.beyond(0, self.inputs.cells) > EXTRAPOLATED

    def of_readings(self, readings: Readings) -> Floats:
        """`beyond`, for each in its own step."""
        return _in_own_steps(self.beyond, readings) if self._changes else self.beyond(0, readings.places)

    def _add(
        self,
        kind: Kind,
        at: Callable[[int, Places], Floats],
        least_reach: float,
        changes: bool = False,
    ) -> None:
        self._changes |= changes
        values = _in_own_steps(at, self._readings) if changes else at(0, self._distinct_places)
        self.traits.append(Trait(kind, at, SeenRange.of(values, least_reach), float(values.mean())))

    @lazy
    def _distinct_places(self) -> Places:
        return self._readings.distinct_places()


def _timeless(at: Callable[[Places], Floats], step: int, places: Places) -> Floats:
    return at(places)


def _in_own_steps(at: Callable[[int, Places], Floats], readings: Readings) -> Floats:
    values = np.empty(len(readings))
    for step, rows in readings.by_step().items():
        values[rows] = at(step, readings.places.take(rows))
    return values
