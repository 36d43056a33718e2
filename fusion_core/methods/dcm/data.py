"""A study's sources as the model's variables: transformed, standardized, and laid out by day."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.dcm.model import Day, Design
from fusion_core.methods.dcm.parameters import REFERENCE
from fusion_core.methods.fixed_rank.unexplained import reading_error_variance
from fusion_core.prepare import Inputs, Layer, Places, Readings
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.variogram.sample import independent_columns
from fusion_core.support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Variable:
    """One source's readings. The model sees (transformed value - level) / scale."""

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
        """Covariates that are constant at the readings, or follow from the others, are left out."""
        ones = np.ones(len(readings))
        raw = np.empty((len(readings), len(covariates.layers)))
        for step, rows in readings.by_step().items():
            raw[rows], _ = covariates.at(step, readings.places.take(rows))
        _constant, *independent = independent_columns(np.column_stack([ones, raw]))
        kept = [column - 1 for column in independent]
        raw = raw[:, kept]
        centre = raw.mean(axis=0)
        spread = raw.std(axis=0)

        values = covariates.inputs.transform.forward(readings.value)
        level = float(values.mean())
        return cls(
            layer,
            readings,
            covariates=replace(covariates, layers=tuple(covariates.layers[column] for column in kept)),
            level=level,
            scale=float(values.std()) or 1e-6 * abs(level) or 1.0,
            centre=centre,
            spread=spread,
            own_terms=np.column_stack([ones, (raw - centre) / spread]),
        )

    def standardized_values(self) -> Floats:
        """Of the readings."""
        transform = self.covariates.inputs.transform
        return (transform.forward(self.readings.value) - self.level) / self.scale

    def standardized_error_variances(self) -> Floats:
        """Of the readings; zero where none is stated."""
        return reading_error_variance(self.covariates.inputs, self.readings) / self.scale**2

    def unstandardized(self, mean: Floats, variance: Floats) -> Prediction:
        """A standardized mean and variance, in transformed units."""
        return Prediction(self.level + self.scale * mean, self.scale**2 * variance)

    @property
    def name(self) -> str:
        """Its source's."""
        return self.layer.name

    @property
    def white_is_real(self) -> bool:
        """A station's white term is local detail, and a satellite's is noise."""
        return self.layer.source.role == "ground"

    def terms(self, step: int, places: Places) -> Floats:
        """Held within the range of the readings: a slope fitted in a valley says little about the peaks."""
        terms = self._unbounded_terms(step, places)
        return terms.clip(self.own_terms.min(axis=0), self.own_terms.max(axis=0))

    def beyond(self, step: int, places: Places) -> Floats:
        """What `terms` cuts off."""
        return self._unbounded_terms(step, places) - self.terms(step, places)

    def _unbounded_terms(self, step: int, places: Places) -> Floats:
        raw, _ = self.covariates.at(step, places)
        standard = (raw - self.centre) / self.spread
        return np.column_stack([np.ones(len(places)), standard])

    def beyond_the_rest(self, folds: Integers) -> Floats:
        """How far each reading's terms lie outside the range of the other folds'."""
        terms = self.own_terms
        beyond = np.zeros_like(terms)
        extreme_rows = np.concatenate([terms.argmin(axis=0), terms.argmax(axis=0)])
        for fold in np.unique(folds[extreme_rows]):
            held = folds == fold
            rest = terms[~held]
            if len(rest):
                beyond[held] = terms[held] - terms[held].clip(rest.min(axis=0), rest.max(axis=0))
        return beyond


@dataclass(frozen=True, eq=False)
class Data:
    """The first variable is the reference readings."""

    inputs: Inputs
    variables: tuple[Variable, ...]
    loadings: Floats
    """A row a variable, and a column a dimension of the state."""

    @property
    def reference(self) -> Variable:
        """The variable that is mapped."""
        return self.variables[REFERENCE]

    @property
    def layout(self) -> list[tuple[str, ...]]:
        """Each variable's name and covariates. Data of one layout have the same parameters."""
        return [(each.name, *(layer.name for layer in each.covariates.layers)) for each in self.variables]

    def standardized_like(self, other: "Data") -> "Data":
        """The same readings, in the units that the other's parameters have."""
        pairs = zip(self.variables, other.variables, strict=True)
        variables = tuple(replace(each, level=like.level, scale=like.scale) for each, like in pairs)
        return replace(self, variables=variables)

    def design(self, index: int, terms: Floats) -> Design:
        """K and X for rows of one variable. Each variable's terms have their each block of X's columns."""
        blocks: list[Floats] = [
            np.zeros((len(terms), variable.own_terms.shape[1])) for variable in self.variables
        ]
        blocks[index] = terms
        return Design(loadings=np.tile(self.loadings[index], (len(terms), 1)), covariates=np.hstack(blocks))

    def first_rows(self) -> list[Integers]:
        """For each day, the reference readings that are its first rows."""
        by_step = self.reference.readings.by_step()
        return [by_step.get(step, np.empty(0, int)) for step in range(len(self.inputs.steps))]

    def days(self) -> list[Day]:
        """All the variables' standardized readings, step by step."""
        parts = [
            Day(
                variable=np.full(len(variable.readings), index),
                xyz=self.inputs.xyz(variable.readings.places),
                error_variance=variable.standardized_error_variances(),
                columns=self.design(index, variable.own_terms).augmented(variable.standardized_values()),
            )
            for index, variable in enumerate(self.variables)
        ]
        whole = Day.stacked(parts)
        step = np.concatenate([variable.readings.step for variable in self.variables])
        order = np.argsort(step, kind="stable")
        starts = np.searchsorted(step[order], np.arange(1, len(self.inputs.steps)))
        return [whole.take(rows) for rows in np.split(order, starts)]
