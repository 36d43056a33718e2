"""The spatial random effects model of a study: a trend, the basis, and fine-scale variation in cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.arrays import Floats
from fusion_core.methods.base import Prediction
from fusion_core.methods.bases import chosen_basis
from fusion_core.methods.ssdf.estimation import Disjoint, Parameters, estimate
from fusion_core.methods.ssdf.footprints import Data
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.layer import TIMELESS
from fusion_core.progress import Progress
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
    def standardized(cls, covariates: Drifts, step: int) -> "Trend":
        raw = _raw_terms(covariates, step, covariates.inputs.cells)
        spread = np.where(raw.std(axis=0) > 1e-9 * np.abs(raw).max(axis=0), raw.std(axis=0), np.inf)
        return cls(covariates, raw.mean(axis=0), spread, np.empty(0))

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

    @classmethod
    def fit(
        cls, covariates: Drifts, samples: dict[int, Data], levels: int | None, progress: Progress
    ) -> "Model":
        inputs, trend = covariates.inputs, Trend.standardized(covariates, min(samples))
        data = [whole.apart(_VALUES_FOR_ESTIMATION // len(samples)) for whole in samples.values()]
        terms = [
            part.averaging @ trend.terms(step, inputs.cells) for step, part in zip(samples, data, strict=True)
        ]
        values = np.concatenate([part.value for part in data])
        trend = replace(trend, weights=np.linalg.lstsq(np.vstack(terms), values, rcond=1e-3)[0])
        detrended = [_detrended(inputs, *pair) for pair in zip(data, terms, strict=True)]
        most = _FUNCTIONS_FOR_FEW_STEPS if len(inputs.steps) <= _FEW_STEPS else _FUNCTIONS
        basis = chosen_basis(inputs, levels, detrended, most)
        total = float(values.var()) or 1e-12 * float(np.mean(values**2)) or 1.0
        left = max(float(np.mean([np.mean(part**2) for _, part in detrended])), 1e-3 * total)
        vague = np.append(total, np.full(len(trend.centre), total / 4))
        start = Parameters(basis, vague, np.full(len(basis.levels), left / _OVERLAP / len(basis.levels)), left / 5)
        steps = [
            Disjoint(
                _design(own, part.averaging @ basis.at_cells),
                part.value - own @ trend.weights,
                part.noise,
                _share(part),
            )
            for part, own in zip(data, terms, strict=True)
        ]
        parameters, history = estimate(start, steps, left / _OVERLAP, progress)
        white = np.mean(steps[0].noise + parameters.fine_variance * steps[0].share)
        return cls(trend, parameters, tuple(history), (*detrended[0], float(white)))

    @serial_blas()
    def solve(self, step: int, data: Data) -> "Solution":
        terms, design = self.cell_design(step)
        values, parameters = data.value - data.averaging @ (terms @ self.trend.weights), self.parameters
        solved = FootprintModel(
            design, data.averaging, values, data.noise, parameters.fine_variance, *parameters.prior
        )
        return Solution(self, step, solved)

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
        trend = self.model.trend
        inputs, grid = trend.covariates.inputs, trend.covariates.inputs.grid
        if places.cells:
            terms, design = self.model.cell_design(self.step)
        else:
            terms = trend.terms(self.step, places)
            design = _design(terms, self.model.parameters.basis.at(inputs.xyz(places)))
        cells = np.where(grid.contains(places.lon, places.lat), grid.nearest_cell(places.lon, places.lat), -1)
        mean, variance = self.solved.predict(design, cells)
        return Prediction(terms @ trend.weights + mean, variance)


def _design(terms: Floats, functions: Any) -> Any:
    return sparse.hstack([sparse.csr_array(terms), functions], format="csr")


def _share(data: Data) -> Floats:
    return 1 / np.diff(data.averaging.indptr)


def _detrended(inputs: Inputs, data: Data, terms: Floats) -> tuple[Floats, Floats]:
    # A step with few values keeps all but its level, or nothing would be left of it.
    terms = terms if len(terms) > 5 * terms.shape[1] else terms[:, :1]
    return data.averaging @ inputs.xyz(inputs.cells), data.value - terms @ np.linalg.lstsq(terms, data.value)[
        0
    ]
