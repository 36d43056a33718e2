"""The spatial random effects model of a study: a trend, the basis, and fine-scale variation in cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.arrays import Floats, Integers, Mask
from fusion_core.methods.base import Prediction
from fusion_core.methods.bases import chosen_basis
from fusion_core.methods.ssdf.estimation import Disjoint, Parameters, choose_redundancy, estimate
from fusion_core.methods.ssdf.footprints import Data
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.layer import TIMELESS
from fusion_core.progress import Progress
from fusion_core.spatial.basis import Basis
from fusion_core.spatial.low_rank import FootprintModel
from fusion_core.spatial.threads import serial_blas

_VALUES_FOR_ESTIMATION = 24_000
_FUNCTIONS_FOR_FEW_STEPS, _FUNCTIONS = 2500, 1000
_FEW_STEPS = 2
_OVERLAP = 4
"""About how many times its weights' variance a level adds to the field's."""


@dataclass(frozen=True, eq=False)
class Trend:
    """A constant, slopes east and north, and the covariates. Each step departs freely from the pooled `weights`."""

    covariates: Drifts
    centre: Floats
    spread: Floats
    weights: Floats

    @classmethod
    def pooled(cls, covariates: Drifts, data: dict[int, Data]) -> "Trend":
        raw = _raw_terms(covariates, min(data), covariates.inputs.cells)
        spread = np.where(raw.std(axis=0) > 1e-9 * np.abs(raw).max(axis=0), raw.std(axis=0), np.inf)
        trend = cls(covariates, raw.mean(axis=0), spread, np.empty(0))
        terms = np.vstack([trend.of_data(step, part) for step, part in data.items()])
        values = np.concatenate([part.value for part in data.values()])
        return replace(trend, weights=np.linalg.lstsq(terms, values, rcond=1e-3)[0])

    def of_data(self, step: int, data: Data) -> Floats:
        return data.averaging @ self.terms(step, self.covariates.inputs.cells)

    def terms(self, step: int, places: Places) -> Floats:
        raw = _raw_terms(self.covariates, step, places)
        return np.column_stack([np.ones(len(raw)), (raw - self.centre) / self.spread])

    @property
    def names(self) -> list[str]:
        return ["Constant", "Eastward", "Northward", *(layer.name for layer in self.covariates.layers)]


def _raw_terms(covariates: Drifts, step: int, places: Places) -> Floats:
    grid = covariates.inputs.grid
    # A slope in longitude would break at the seam of a grid that goes right round.
    eastward = np.zeros(len(places)) if grid.near_global else grid.unwrap(places.lon)
    return np.column_stack([eastward, places.lat, covariates.at(step, places)[0]])


@dataclass(frozen=True, eq=False)
class Model:
    trend: Trend
    parameters: Parameters
    history: tuple[float, ...]
    """The log-likelihood by iteration."""
    example: tuple[Floats, Floats, float]
    """One step's positions and detrended values, and their mean white variance."""
    redundancy: float = 1.0

    @classmethod
    @serial_blas()
    def fit(
        cls, covariates: Drifts, samples: dict[int, Data], levels: int | None, progress: Progress
    ) -> "Model":
        inputs = covariates.inputs
        data = {step: whole.apart(_VALUES_FOR_ESTIMATION // len(samples)) for step, whole in samples.items()}
        trend = Trend.pooled(covariates, data)
        detrended = [_detrended(inputs, part, trend.of_data(step, part)) for step, part in data.items()]
        most = _FUNCTIONS_FOR_FEW_STEPS if len(inputs.steps) <= _FEW_STEPS else _FUNCTIONS
        basis = chosen_basis(inputs, levels, detrended, most)
        start, ceiling = _start(basis, trend, data, detrended)
        steps = [_disjoint(trend, basis, step, part) for step, part in data.items()]
        parameters, history = estimate(start, steps, ceiling, progress)
        white = float(np.mean(steps[0].noise + parameters.fine_variance * steps[0].share))
        step, fullest = max(samples.items(), key=lambda item: len(item[1].value))
        redundancy = choose_redundancy(
            parameters, _disjoint(trend, basis, step, fullest), _patches(inputs, fullest)
        )
        return cls(trend, parameters, tuple(history), (*detrended[0], white), redundancy)

    @serial_blas()
    def solve(self, step: int, data: Data) -> "Solution":
        terms, design = self.cell_design(step)
        values = data.value - data.averaging @ (terms @ self.trend.weights)
        fine, prior = self.parameters.fine_variance, self.parameters.prior
        return Solution(
            self,
            step,
            FootprintModel(design, data.averaging, values, data.noise, fine, *prior, self.redundancy),
        )

    def cell_design(self, step: int) -> tuple[Floats, Any]:
        def compute() -> tuple[Floats, Any]:
            terms = self.trend.terms(step, inputs.cells)
            return terms, _design(terms, self.parameters.basis.at_cells)

        inputs = self.trend.covariates.inputs
        fixed = all(TIMELESS in layer.by_step for layer in self.trend.covariates.layers)
        return inputs.memo.get(("design", self.trend), compute) if fixed else compute()


@dataclass(frozen=True, eq=False)
class Solution:
    model: Model
    step: int
    solved: FootprintModel

    @serial_blas()
    def predict(self, places: Places) -> Prediction:
        terms, design, cells = self._rows(places)
        mean, variance = self.solved.predict(design, cells)
        return Prediction(terms @ self.model.trend.weights + mean, variance)

    @serial_blas()
    def kriging_weights(self, places: Places) -> Floats:
        """The weight of each of the step's values in the mean at each place."""
        _, design, cells = self._rows(places)
        return self.solved.kriging_weights(design, cells)

    def error_covariance(self, places: Places) -> Floats:
        return self.solved.error_covariance(*self._rows(places)[1:])

    def _rows(self, places: Places) -> tuple[Floats, Any, Integers]:
        """Each place's trend terms, row of the design, and cell."""
        trend = self.model.trend
        inputs, grid = trend.covariates.inputs, trend.covariates.inputs.grid
        if places.cells:
            terms, design = self.model.cell_design(self.step)
        else:
            terms = trend.terms(self.step, places)
            design = _design(terms, self.model.parameters.basis.at(inputs.xyz(places)))
        cells = np.where(grid.contains(places.lon, places.lat), grid.nearest_cell(places.lon, places.lat), -1)
        return terms, design, cells


def _design(terms: Floats, functions: Any) -> Any:
    return sparse.hstack([sparse.csr_array(terms), functions], format="csr")


def _disjoint(trend: Trend, basis: Basis, step: int, data: Data) -> Disjoint:
    terms, share = trend.of_data(step, data), 1 / np.diff(data.averaging.indptr)
    return Disjoint(
        _design(terms, data.averaging @ basis.at_cells), data.value - terms @ trend.weights, data.noise, share
    )


def _start(
    basis: Basis, trend: Trend, data: dict[int, Data], detrended: list[tuple[Floats, Floats]]
) -> tuple[Parameters, float]:
    """First parameters, and the most variance that a level may have: all that the trend leaves."""
    values = np.concatenate([part.value for part in data.values()])
    total = max(float(values.var()), 1e-12 * float(np.mean(values**2))) or 1.0
    left = max(float(np.mean([np.mean(part**2) for _, part in detrended])), 1e-3 * total)
    vague, levels = np.append(total, np.full(len(trend.centre), total / 4)), len(basis.levels)
    return Parameters(basis, vague, np.full(levels, left / _OVERLAP / levels), left / 5), left / _OVERLAP


def _patches(inputs: Inputs, data: Data) -> Mask:
    """A fifth of the values, in blocks a tenth of the region wide."""
    grid = inputs.grid
    row, column = np.divmod(data.averaging.indices[data.averaging.indptr[:-1]], grid.columns)
    return (10 * column // grid.columns + 2 * (10 * row // grid.rows)) % 5 == 1


def _detrended(inputs: Inputs, data: Data, terms: Floats) -> tuple[Floats, Floats]:
    # A step with few values keeps all but its level, or nothing would be left of it.
    terms = terms if len(terms) > 5 * terms.shape[1] else terms[:, :1]
    return data.averaging @ inputs.xyz(inputs.cells), data.value - terms @ np.linalg.lstsq(terms, data.value)[
        0
    ]
