"""A study's sources as the model's variables: transformed, standardized, and laid out by day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.dcm.model import Day
from fusion_core.prepare import Inputs, Layer, Places, Readings
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.readings import satellite_readings, station_readings
from fusion_core.spatial.variogram.sample import independent_columns
from fusion_core.support.arrays import Floats, Integers

MOST_STATIONS_A_STEP = 2000
_MOST_POINTS_A_STEP = 1500
_MOST_WORK = 3e9
"""The sum over steps of the cube of their rows, which is what a pass over the data costs."""


@dataclass(frozen=True, eq=False)
class Variable:
    layer: Layer
    readings: Readings
    covariates: Drifts
    level: float
    scale: float
    centre: Floats
    """Of the covariates, as is `spread`."""
    spread: Floats
    own_terms: Floats
    """The constant and the standardized covariates, at the readings."""

    @classmethod
    def of(cls, layer: Layer, readings: Readings, covariates: Drifts) -> "Variable":
        raw, values = (
            np.empty((len(readings), len(covariates.layers))),
            covariates.inputs.transform.forward(readings.value),
        )
        for step, rows in readings.by_step().items():
            raw[rows] = covariates.at(step, readings.places.take(rows))[0]
        kept = [column - 1 for column in independent_columns(np.column_stack([np.ones(len(raw)), raw]))[1:]]
        raw, usable = (
            raw[:, kept],
            replace(covariates, layers=tuple(covariates.layers[column] for column in kept)),
        )
        centre, spread = raw.mean(axis=0), raw.std(axis=0)
        terms = np.column_stack([np.ones(len(raw)), (raw - centre) / spread])
        scale = float(values.std()) or 1e-6 * abs(float(values.mean())) or 1.0
        return cls(layer, readings, usable, float(values.mean()), scale, centre, spread, terms)

    @property
    def name(self) -> str:
        return self.layer.name

    @property
    def white_is_real(self) -> bool:
        return self.layer.source.role == "ground"

    def terms(self, step: int, places: Places) -> Floats:
        """Held within the range of the readings: a slope fitted in a valley says little about the peaks."""
        terms = self._unbounded_terms(step, places)
        return terms.clip(self.own_terms.min(axis=0), self.own_terms.max(axis=0))

    def beyond(self, step: int, places: Places) -> Floats:
        """What `terms` cuts off."""
        return self._unbounded_terms(step, places) - self.terms(step, places)

    def _unbounded_terms(self, step: int, places: Places) -> Floats:
        standard = (self.covariates.at(step, places)[0] - self.centre) / self.spread
        return np.column_stack([np.ones(len(places)), standard])

    def beyond_the_rest(self, folds: Integers) -> Floats:
        """How far each reading's terms lie outside the range of the other folds'."""
        beyond = np.zeros_like(self.own_terms)
        for fold in np.unique(folds[[*self.own_terms.argmin(axis=0), *self.own_terms.argmax(axis=0)]]):
            own, rest = self.own_terms[folds == fold], self.own_terms[folds != fold]
            beyond[folds == fold] = own - own.clip(rest.min(axis=0), rest.max(axis=0)) if len(rest) else 0
        return beyond


@dataclass(frozen=True, eq=False)
class Data:
    """The first variable is the reference readings."""

    inputs: Inputs
    variables: tuple[Variable, ...]
    loadings: Floats
    """A row a variable, and a column a dimension of the state."""

    @property
    def layout(self) -> list[tuple[str, ...]]:
        """Each variable's name and covariates. Data of one layout have the same parameters."""
        return [(own.name, *(layer.name for layer in own.covariates.layers)) for own in self.variables]

    def standardized_like(self, other: "Data") -> "Data":
        """The same readings, in the units that the other's parameters have."""
        pairs = zip(self.variables, other.variables, strict=True)
        variables = tuple(replace(own, level=like.level, scale=like.scale) for own, like in pairs)
        return replace(self, variables=variables)

    def placed(self, index: int, terms: Floats) -> Floats:
        """[K X] for rows of one variable, whose covariates have their own block of columns."""
        blocks = [
            terms if other == index else np.zeros((len(terms), v.own_terms.shape[1]))
            for other, v in enumerate(self.variables)
        ]
        return np.hstack([np.tile(self.loadings[index], (len(terms), 1)), *blocks])

    def first_rows(self) -> list[Integers]:
        """For each day, the reference readings that are its first rows."""
        by_step = self.variables[0].readings.by_step()
        return [by_step.get(step, np.empty(0, int)) for step in range(len(self.inputs.steps))]

    def days(self) -> list[Day]:
        inputs, transform, parts = self.inputs, self.inputs.transform, []
        for index, own in enumerate(self.variables):
            readings = own.readings
            value = (transform.forward(readings.value) - own.level) / own.scale
            error = transform.forward_variance(readings.value, np.nan_to_num(readings.error)) / own.scale**2
            columns = np.column_stack([self.placed(index, own.own_terms), value])
            parts.append(
                (readings.step, np.full(len(value), index), inputs.xyz(readings.places), error, columns)
            )
        step, *arrays = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(step, kind="stable")
        groups = np.split(order, np.searchsorted(step[order], np.arange(1, len(inputs.steps))))
        return [Day(*(array[rows] for array in arrays)) for rows in groups]


def other_layers(inputs: Inputs) -> list[Layer]:
    """The sources that become variables of their own."""
    mapped = set(inputs.reference.source)
    return [
        layer for layer in inputs.with_role("ground", "satellite") if layer.count and layer.name not in mapped
    ]


def other_readings(
    inputs: Inputs, layers: Sequence[Layer], given: int | None
) -> tuple[list[Readings], int | None]:
    """Each layer's readings, and the number a step to which they had to be thinned, if any."""
    steps = range(len(inputs.steps))
    counts = np.array([[len(layer.points(step)) for step in steps] for layer in layers]).reshape(
        -1, len(steps)
    )
    stations, most = np.bincount(inputs.reference.step, minlength=len(steps)), _MOST_POINTS_A_STEP
    most = given or most
    while (
        not given
        and most > 50
        and ((np.minimum(counts, most).sum(axis=0) + stations) ** 3.0).sum() > _MOST_WORK
    ):
        most = int(most * 0.9)
    readings = [
        station_readings(layer, inputs.study.period.min_days)
        if layer.source.role == "ground"
        else satellite_readings(_thinned(inputs, layer, most))
        for layer in layers
    ]
    return readings, most if counts.max(initial=0) > most else None


def _thinned(inputs: Inputs, layer: Layer, most: int) -> Layer:
    """The pixels nearest the stations, which say most about how the two relate, and others at random."""
    sites, by_step = np.unique(inputs.xyz(inputs.reference.places), axis=0)[: most // 2], {}
    for step in layer.by_step:
        points = layer.points(step)
        if len(points) > most:
            places = Places(points.lon.astype(float), points.lat.astype(float), points.value)
            nearest = KDTree(inputs.xyz(places), balanced_tree=False, compact_nodes=False).query(sites)[1]
            points = points.take(
                np.union1d(
                    nearest, np.random.default_rng(step).choice(len(points), most - len(sites), replace=False)
                )
            )
        by_step[step] = points
    return replace(layer, by_step=by_step)
