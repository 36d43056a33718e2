"""The spatial random effects model of a study: a trend, the basis, and fine-scale variation in cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.base import Prediction
from fusion_core.methods.fixed_rank.basis_choice import chosen_basis
from fusion_core.methods.fixed_rank.hidden_values import Values, choose_redundancy, gap_factor
from fusion_core.methods.ssdf.estimation import Disjoint, Parameters, estimate
from fusion_core.methods.ssdf.footprints import Data
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.layer import TIMELESS
from fusion_core.quantities import symbol
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.low_rank import FootprintModel
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress
from fusion_core.support.threads import serial_blas

_VALUES_FOR_ESTIMATION = 24_000
_FUNCTIONS_FOR_FEW_STEPS, _FUNCTIONS = 2500, 1000
_FEW_STEPS = 2
_HIDDEN_PATTERNS = 2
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

    @property
    def units(self) -> list[str]:
        """What each coefficient is per."""
        return ["", "degree", "degree", *(symbol(layer.units) for layer in self.covariates.layers)]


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
    ceiling: float
    """Of a level's variance."""
    example: tuple[Floats, Floats, float]
    """One step's positions and detrended values, and their mean white variance."""
    redundancy: float = 1.0
    """How many values count as one."""
    gap_factor: float = 1.0
    """Multiplies the variance in cells that no footprint covers."""

    @classmethod
    @serial_blas()
    def fit(
        cls,
        covariates: Drifts,
        samples: dict[int, Data],
        levels: int | None,
        from_matchups: bool,
        progress: Progress,
        warm: Parameters | None = None,
    ) -> "Model":
        inputs = covariates.inputs
        data = {step: whole.apart(_VALUES_FOR_ESTIMATION // len(samples)) for step, whole in samples.items()}
        trend = Trend.pooled(covariates, data)
        detrended = [_detrended(inputs, part, trend.of_data(step, part)) for step, part in data.items()]
        most = _FUNCTIONS_FOR_FEW_STEPS if len(inputs.steps) <= _FEW_STEPS else _FUNCTIONS
        basis = chosen_basis(inputs, levels, detrended, most)
        start, ceiling = _start(basis, trend, data, detrended)
        if warm and len(warm.basis) == len(basis):
            start = replace(start, level_variances=np.minimum(warm.level_variances, ceiling))
        steps = [_disjoint(trend, basis, step, part) for step, part in data.items()]
        parameters, history = estimate(start, steps, ceiling, progress, from_matchups)
        white = float(parameters.white(steps[0]).mean())
        step, fullest = max(samples.items(), key=lambda item: len(item[1].value))
        redundancy, factor = _trust(trend, parameters, step, fullest)
        return cls(trend, parameters, tuple(history), ceiling, (*detrended[0], white), redundancy, factor)

    @serial_blas()
    def solve(self, step: int, data: Data) -> "Solution":
        terms, design = self.cell_design(step)
        values = data.value - data.averaging @ (terms @ self.trend.weights)
        fine, prior = self.parameters.fine_variance, self.parameters.prior
        noise = self.parameters.white_share * data.noise
        return Solution(
            self,
            step,
            FootprintModel(design, data.averaging, values, noise, fine, *prior, self.redundancy),
            data.covered,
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
    covered: Mask

    @serial_blas()
    def predict(self, places: Places) -> Prediction:
        terms, design, cells = self._rows(places)
        mean, variance = self.solved.predict(design, cells)
        return Prediction(terms @ self.model.trend.weights + mean, variance * self._factor(cells))

    def broad_mean(self, places: Places) -> Floats:
        """The trend and the basis, without the fine scale."""
        terms, design, _ = self._rows(places)
        return terms @ self.model.trend.weights + design @ self.solved.posterior.mean

    @serial_blas()
    def kriging_weights(self, places: Places) -> Floats:
        """The weight of each of the step's values in the mean at each place."""
        _, design, cells = self._rows(places)
        return self.solved.kriging_weights(design, cells)

    def error_covariance(self, places: Places) -> Floats:
        _, design, cells = self._rows(places)
        scale = np.sqrt(self._factor(cells))
        return self.solved.error_covariance(design, cells) * np.outer(scale, scale)

    def _factor(self, cells: Integers) -> Floats:
        return np.where((cells >= 0) & self.covered[cells], 1.0, self.model.gap_factor)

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


def _trust(trend: Trend, parameters: Parameters, step: int, data: Data) -> tuple[float, float]:
    """The redundancy and the gap factor, from one step.

    Error that is not white is shared by neighbours, so a value weighs no more than the matchups allow.
    Stations measure the misses in gaps themselves, and need no factor.
    """
    grid = parameters.basis.grid
    precision, _ = parameters.prior
    rows = _disjoint(trend, parameters.basis, step, data)
    first_cell = data.averaging.indices[data.averaging.indptr[:-1]]
    values = Values(rows.design, rows.value, parameters.white(rows), first_cell)
    in_blocks = choose_redundancy(grid, values, precision, _HIDDEN_PATTERNS)
    redundancy = max(in_blocks, 1 / parameters.white_share)
    if trend.covariates.inputs.has_stations:
        return redundancy, 1.0
    return redundancy, gap_factor(grid, values, data.covered, precision, redundancy)


def _detrended(inputs: Inputs, data: Data, terms: Floats) -> tuple[Floats, Floats]:
    # A step with few values keeps all but its level, or nothing would be left of it.
    terms = terms if len(terms) > 5 * terms.shape[1] else terms[:, :1]
    return data.averaging @ inputs.xyz(inputs.cells), data.value - terms @ np.linalg.lstsq(terms, data.value)[
        0
    ]
