"""The satellites' trend and smoothed weights in every step. No station has any part in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.methods.base import Prediction
from fusion_core.methods.fixed_rank.report import ExampleStep
from fusion_core.methods.frs.cells import CellValues, Sensor
from fusion_core.methods.frs.parameters import Parameters
from fusion_core.methods.frs.trend import MovingTrend
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.fixed_rank.kalman import States
from fusion_core.spatial.fixed_rank.levels import Detrended
from fusion_core.spatial.fixed_rank.low_rank import quadratic_forms
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.threads import serial_blas


@dataclass(frozen=True, eq=False)
class Model:
    """Y(s, t) = μ(s, t) + S(s) η(t) + ξ(s, t): trend, basis and fine scale (Zou et al. 2020, eqs. 2 and 3)."""

    inputs: Inputs
    sensors: list[Sensor]
    trend: MovingTrend
    residuals: list[CellValues]
    parameters: Parameters
    states: States
    history: list[float]
    gap_factor: float = 1.0
    """Multiplies the variance in cells that no satellite saw."""

    def cells_of(self, places: Places) -> Integers:
        """The cell nearest each place."""
        return self.inputs.grid.nearest_cell(places.lon, places.lat)

    def seen(self, step: int, places: Places) -> Mask:
        """Whether a satellite saw each place's cell."""
        return np.isin(self.cells_of(places), self.residuals[step].cells)

    @serial_blas()
    def predict(self, step: int, places: Places) -> Prediction:
        """The field at some places. A cell's fine scale takes the share g of what the basis leaves of its residual z.

        mean = μ + u η̂ + g z, with u = S(place) - g S(cell)
        variance = u P uᵀ + (1 - g) var(ξ) + (1 - g)² var(μ)
        """
        basis = self.parameters.basis
        weights = self.states.means[step]
        covariance = self.states.covariances[step]
        cells = self.cells_of(places)
        gain = self._gain(step, cells)
        basis_mean: Floats
        basis_variance: Floats
        if places.cells:
            basis_mean = (1 - gain) * (basis.at_cells @ weights)
            basis_variance = (1 - gain) ** 2 * basis.cell_variances(covariance)
        else:
            design = self._adjusted_design(places, cells, gain)
            basis_mean = design @ weights
            basis_variance = quadratic_forms(design, covariance)

        trend = self.trend.at(step)
        residual = self._on_grid(step, self.residuals[step].value)[cells]
        mean = trend.mean[cells] + basis_mean + gain * residual
        fine_variance = self.parameters.fine[step] * (1 - gain)
        trend_variance = trend.variance[cells] * (1 - gain) ** 2
        variance = basis_variance + fine_variance + trend_variance
        return Prediction(mean, variance * self._inflation(gain))

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Of the errors of `predict`. The trend's error is taken to be correlated over the width of its window."""
        cells = self.cells_of(places)
        gain = self._gain(step, cells)
        design = self._adjusted_design(places, cells, gain)
        from_basis = design @ (design @ self.states.covariances[step]).T

        xyz = self.inputs.xyz(places)
        trend_sd = np.sqrt(self.trend.at(step).variance[cells]) * (1 - gain)
        from_trend = np.outer(trend_sd, trend_sd) * np.exp(-cdist(xyz, xyz) / self.trend.window_km)

        same_cell = cells[:, None] == cells
        from_fine_scale = same_cell * self.parameters.fine[step] * (1 - gain)
        scale = np.sqrt(self._inflation(gain))
        return (from_basis + from_trend + from_fine_scale) * np.outer(scale, scale)

    def _gain(self, step: int, cells: Integers) -> Floats:
        """g = var(ξ) / (var(ξ) + noise), or zero in a gap."""
        fine = self.parameters.fine[step]
        gain = fine / (fine + self.residuals[step].noise)
        return self._on_grid(step, gain)[cells]

    def _on_grid(self, step: int, values: Floats) -> Floats:
        """Values of the step's observed cells, with zero in the others."""
        whole = np.zeros(self.inputs.grid.size)
        whole[self.residuals[step].cells] = values
        return whole

    def _adjusted_design(self, places: Places, cells: Integers, gain: Floats) -> Any:
        """u = S(place) - g S(cell)"""
        basis = self.parameters.basis
        return basis.at(self.inputs.xyz(places)) - basis.at_cells[cells].multiply(gain[:, None])

    def _inflation(self, gain: Floats) -> Floats:
        return np.where(gain > 0, 1.0, self.gap_factor)

    def example(self) -> ExampleStep:
        """The fullest step."""
        step = int(np.argmax([len(part) for part in self.residuals]))
        part = self.residuals[step]
        xyz = self.inputs.xyz(self.inputs.cells)[part.cells]
        white_variance = float(part.noise.mean() + self.parameters.fine[step])
        return ExampleStep(Detrended(xyz, part.value), white_variance)
