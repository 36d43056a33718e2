"""The satellites' trend and smoothed weights in every step. No station has any part in it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Prediction
from fusion_core.methods.fixed_rank.basis_choice import chosen_basis, fused_layers
from fusion_core.methods.fixed_rank.hidden_values import Values, choose_redundancy, gap_factor
from fusion_core.methods.frs.cells import Seen, Sensor, describe, merge
from fusion_core.methods.frs.estimation import (
    Parameters,
    estimate,
    run_filter,
    settle,
    squared_residuals,
    with_fine_variances,
)
from fusion_core.methods.frs.trend import MovingTrend
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.kalman import States, smooth
from fusion_core.spatial.fixed_rank.low_rank import inverse, quadratic_forms
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import serial_blas

_FUNCTIONS = 500
_MOST_BYTES = 8e9
_RUNS, _SHORTEST_RUN = 2, 6
_WORK = 8e8
"""Steps times the cube of the number of functions, in one iteration of EM for the levels."""


@dataclass(frozen=True, eq=False)
class Model:
    inputs: Inputs
    sensors: list[Sensor]
    trend: MovingTrend
    residuals: list[Seen]
    parameters: Parameters
    states: States
    history: list[float]
    gap_factor: float = 1.0
    """Multiplies the variance in cells that no satellite saw."""

    @classmethod
    @serial_blas()
    def fit(cls, inputs: Inputs, settings: Mapping[str, Any], progress: Progress = silent) -> "Model":
        sensors = describe(inputs, fused_layers(inputs))
        seen = merge(inputs, sensors, progress)
        if not any(map(len, seen)):
            raise SkyfuseError(f"{inputs.study.origin}: no satellite saw any cell of the grid.")
        window = settings["window_km"], settings["window_steps"], not settings["smooth"]
        trend = MovingTrend.of(inputs.grid, seen, *window)
        residuals = [
            replace(seen[step], value=seen[step].value - trend.at(step)[0][seen[step].cells])
            for step in tracked(range(len(seen)), "Detrending", progress)
        ]
        basis = _basis(inputs, settings["levels"], residuals)
        parameters, history = _parameters(basis, residuals, settings["dynamics"] == "free", progress)
        redundancy, factor = _trust(parameters, residuals, inputs.has_stations)
        parameters = replace(parameters, redundancy=redundancy)
        states = run_filter(parameters, residuals, range(len(seen)), progress)
        if settings["smooth"]:
            smooth(parameters.dynamics, states)
        return cls(inputs, sensors, trend, residuals, parameters, states, history, factor)

    def cells_of(self, places: Places) -> Integers:
        return self.inputs.grid.nearest_cell(places.lon, places.lat)

    def seen(self, step: int, places: Places) -> Mask:
        """Whether a satellite saw each place's cell."""
        return np.isin(self.cells_of(places), self.residuals[step].cells)

    @serial_blas()
    def predict(self, step: int, places: Places) -> Prediction:
        basis, part, fine = self.parameters.basis, self.residuals[step], self.parameters.fine[step]
        cells = self.cells_of(places)
        gain, left = np.zeros((2, self.inputs.grid.size))
        gain[part.cells], left[part.cells] = fine / (fine + part.noise), part.value
        gain, (trend, doubt) = gain[cells], self.trend.at(step)
        # The cell's fine scale takes the share `gain` of what the basis leaves of its value.
        broad: Floats
        spread: Floats
        weights, covariance = self.states.means[step], self.states.covariances[step]
        if places.cells:
            broad, spread = (
                (1 - gain) * (basis.at_cells @ weights),
                (1 - gain) ** 2 * basis.cell_variances(covariance),
            )
        else:
            design = basis.at(self.inputs.xyz(places)) - basis.at_cells[cells].multiply(gain[:, None])
            broad, spread = design @ weights, quadratic_forms(design, covariance)
        variance = spread + fine * (1 - gain) + doubt[cells] * (1 - gain) ** 2
        return Prediction(trend[cells] + broad + gain * left[cells], variance * self._factor(gain))

    def error_covariance(self, step: int, places: Places) -> Floats:
        """The trend's error is taken to be correlated over the width of its window."""
        basis, part, fine = self.parameters.basis, self.residuals[step], self.parameters.fine[step]
        cells, xyz, gain = self.cells_of(places), self.inputs.xyz(places), np.zeros(self.inputs.grid.size)
        gain[part.cells] = fine / (fine + part.noise)
        gain = gain[cells]
        design = basis.at(xyz) - basis.at_cells[cells].multiply(gain[:, None])
        doubt = np.sqrt(self.trend.at(step)[1][cells]) * (1 - gain)
        trend = np.outer(doubt, doubt) * np.exp(-cdist(xyz, xyz) / self.trend.window_km)
        own = (cells[:, None] == cells) * fine * (1 - gain)
        broad = design @ (design @ self.states.covariances[step]).T
        scale = np.sqrt(self._factor(gain))
        return (broad + trend + own) * np.outer(scale, scale)

    def _factor(self, gain: Floats) -> Floats:
        return np.where(gain > 0, 1.0, self.gap_factor)

    def example(self) -> tuple[Floats, Floats, float]:
        """The fullest step's positions and detrended values, and their mean white variance."""
        step = int(np.argmax([len(part) for part in self.residuals]))
        part = self.residuals[step]
        white = float(part.noise.mean() + self.parameters.fine[step])
        return self.inputs.xyz(self.inputs.cells)[part.cells], part.value, white


def _basis(inputs: Inputs, levels: int | None, residuals: list[Seen]) -> Basis:
    xyz, fullest = inputs.xyz(inputs.cells), sorted(residuals, key=len)[-3:]
    samples = [(xyz[part.cells], part.value) for part in fullest if len(part)]
    basis = chosen_basis(inputs, levels, samples, _FUNCTIONS)
    if (needed := 4 * len(basis) ** 2 * len(residuals)) > _MOST_BYTES:
        raise SkyfuseError(
            f"{inputs.study.origin}: 'frs' would need {needed / 1e9:.0f} GB for {len(basis):,} functions in "
            f"{len(residuals):,} steps, and its limit is {_MOST_BYTES / 1e9:.0f}. Use fewer levels, a shorter "
            "period, or 'ssdf'."
        )
    return basis


def _parameters(
    basis: Basis, residuals: list[Seen], free: bool, progress: Progress
) -> tuple[Parameters, list[float]]:
    whole, runs = range(len(residuals)), _runs(residuals, len(basis))
    start = settle(Parameters.start(basis, residuals), residuals, runs, progress)
    parameters, history = estimate(start, residuals, runs, progress)
    if free:
        return estimate(replace(parameters, free=parameters.dynamics), residuals, [whole], progress)
    if runs != [whole]:
        squares = squared_residuals(
            basis, residuals, whole, run_filter(parameters, residuals, whole, progress)
        )
        parameters = with_fine_variances(parameters, residuals, squares)
    return parameters, history


def _trust(parameters: Parameters, residuals: list[Seen], has_stations: bool) -> tuple[float, float]:
    """The redundancy and the gap factor, from the fullest step. Stations measure the misses in gaps themselves."""
    step = int(np.argmax([len(part) for part in residuals]))
    part, basis = residuals[step], parameters.basis
    values = Values(basis.at_cells[part.cells], part.value, part.noise + parameters.fine[step], part.cells)
    precision = inverse(cholesky(parameters.dynamics.first, lower=True))
    redundancy = choose_redundancy(basis.grid, values, precision)
    if has_stations:
        return redundancy, 1.0
    covered = np.bincount(part.cells, minlength=basis.grid.size) > 0
    return redundancy, gap_factor(basis.grid, values, covered, precision, redundancy)


def _runs(residuals: list[Seen], functions: int) -> list[range]:
    """The whole period, or the fullest stretch of each part of it. A few numbers a level need no more."""
    steps, length = len(residuals), max(_SHORTEST_RUN, int(min(_WORK / functions**3 / _RUNS, 60)))
    if steps <= _RUNS * length:
        return [range(steps)]
    parts = np.array_split(np.arange(steps), min(3 * _RUNS, max(_RUNS, steps // 120 * _RUNS)))
    length, sizes = min(length, len(parts[-1])), np.array([len(part) for part in residuals])
    starts = [part[np.convolve(sizes[part], np.ones(length), "valid").argmax()] for part in parts]
    return [range(start, start + length) for start in starts]
