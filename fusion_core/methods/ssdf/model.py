"""The spatial random effects model of a study: a trend, the basis, and fine-scale variation in cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.base import Prediction
from fusion_core.methods.fixed_rank.report import ExampleStep
from fusion_core.methods.ssdf.estimation import Parameters
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.methods.ssdf.trend import Trend
from fusion_core.prepare import Places
from fusion_core.prepare.layer import TIMELESS
from fusion_core.spatial.fixed_rank.footprint_model import FootprintModel
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.threads import serial_blas


@dataclass(frozen=True, eq=False)
class Model:
    """z = A (X β + S η + ξ) + ε, where A averages over footprints (Kalmus et al. 2022, appendix B)."""

    trend: Trend
    parameters: Parameters
    history: tuple[float, ...]
    """The log-likelihood by iteration."""
    ceiling: float
    """Of a level's variance."""
    example: ExampleStep
    redundancy: float = 1.0
    """How many values count as one."""
    gap_factor: float = 1.0
    """Multiplies the variance in cells that no footprint covers."""

    @serial_blas()
    def solve(self, step: int, data: StepData) -> "Solution":
        """The field in one step, given that step's data."""
        terms, design = self.cell_design(step)
        pooled_trend = data.averaging @ (terms @ self.trend.weights)
        solved = FootprintModel(
            design,
            data.averaging,
            values=data.value - pooled_trend,
            noise=self.parameters.white_share * data.noise,
            fine_variance=self.parameters.fine_variance,
            prior=self.parameters.prior,
            redundancy=self.redundancy,
        )
        return Solution(self, step, solved, data.covered)

    def cell_design(self, step: int) -> tuple[Floats, Any]:
        """The trend's terms X in every cell, and the whole design [X S]."""

        def compute() -> tuple[Floats, Any]:
            terms = self.trend.terms(step, inputs.cells)
            return terms, joined_design(terms, self.parameters.basis.at_cells)

        inputs = self.trend.covariates.inputs
        fixed = all(TIMELESS in layer.by_step for layer in self.trend.covariates.layers)
        return inputs.memo.get(("design", self.trend), compute) if fixed else compute()


@dataclass(frozen=True, eq=False)
class Solution:
    """A model, given the data of one step."""

    model: Model
    step: int
    solved: FootprintModel
    covered: Mask

    @serial_blas()
    def predict(self, places: Places) -> Prediction:
        """The field at some places."""
        terms, design, cells = self._rows(places)
        mean, variance = self.solved.predict(design, cells)
        return Prediction(terms @ self.model.trend.weights + mean, variance * self._inflation(cells))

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
        """Of the errors of `predict`."""
        _, design, cells = self._rows(places)
        scale = np.sqrt(self._inflation(cells))
        return self.solved.error_covariance(design, cells) * np.outer(scale, scale)

    def _inflation(self, cells: Integers) -> Floats:
        return np.where((cells >= 0) & self.covered[cells], 1.0, self.model.gap_factor)

    def _rows(self, places: Places) -> tuple[Floats, Any, Integers]:
        """Each place's trend terms, row of the design, and cell."""
        trend = self.model.trend
        inputs = trend.covariates.inputs
        grid = inputs.grid
        if places.cells:
            terms, design = self.model.cell_design(self.step)
        else:
            terms = trend.terms(self.step, places)
            design = joined_design(terms, self.model.parameters.basis.at(inputs.xyz(places)))
        inside = grid.contains(places.lon, places.lat)
        cells = np.where(inside, grid.nearest_cell(places.lon, places.lat), -1)
        return terms, design, cells


def joined_design(terms: Floats, functions: Any) -> Any:
    """[X S]: the trend's terms, then the basis functions."""
    return sparse.hstack([sparse.csr_array(terms), functions], format="csr")
