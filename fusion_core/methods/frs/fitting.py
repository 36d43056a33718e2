"""From a study's satellites to a fitted model: trend, basis, parameters, and then the smoother."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods.fixed_rank.basis_choice import chosen_basis
from fusion_core.methods.fixed_rank.hidden_values import Values, choose_redundancy, gap_factor
from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.methods.frs.cells import CellValues, describe, merge
from fusion_core.methods.frs.estimation import estimate, filter_weights, settle, squared_residuals
from fusion_core.methods.frs.maximization import with_fine_variances
from fusion_core.methods.frs.model import Model
from fusion_core.methods.frs.parameters import Parameters
from fusion_core.methods.frs.trend import MovingTrend
from fusion_core.prepare import Inputs
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.kalman import smooth
from fusion_core.spatial.fixed_rank.levels import Detrended
from fusion_core.spatial.fixed_rank.low_rank import Precision
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import serial_blas

_FUNCTIONS = 500
_MOST_BYTES = 8e9
_STEPS_FOR_LEVELS = 3
_RUNS = 2
_SHORTEST_RUN = 6
_LONGEST_RUN = 60
_WORK = 8e8
"""Steps times the cube of the number of functions, in one iteration of EM for the levels."""


@serial_blas()
def fit_model(inputs: Inputs, settings: Mapping[str, Any], progress: Progress = silent) -> Model:
    """The steps of Zou et al. 2020, sections 3.2 to 3.5."""
    sensors = describe(inputs, fused_layers(inputs))
    observed = merge(inputs, sensors, progress)
    if not any(map(len, observed)):
        raise SkyfuseError(f"{inputs.study.origin}: no satellite saw any cell of the grid.")
    steps = range(len(observed))
    causal = not settings["smooth"]
    trend = MovingTrend.of(inputs.grid, observed, settings["window_km"], settings["window_steps"], causal)
    residuals = []
    for step in tracked(steps, "Detrending", progress):
        part = observed[step]
        residuals.append(replace(part, value=part.value - trend.at(step).mean[part.cells]))

    basis = _basis(inputs, settings["levels"], residuals)
    parameters, history = _parameters(basis, residuals, settings["dynamics"] == "free", progress)
    redundancy, factor = _calibration(parameters, residuals, inputs.has_stations)
    parameters = replace(parameters, redundancy=redundancy)
    states = filter_weights(parameters, residuals, steps, progress)
    if not causal:
        smooth(parameters.dynamics, states)
    return Model(inputs, sensors, trend, residuals, parameters, states, history, factor)


def _basis(inputs: Inputs, levels: int | None, residuals: list[CellValues]) -> Basis:
    xyz = inputs.xyz(inputs.cells)
    fullest = sorted(residuals, key=len)[-_STEPS_FOR_LEVELS:]
    samples = [Detrended(xyz[part.cells], part.value) for part in fullest if len(part)]
    basis = chosen_basis(inputs, levels, samples, _FUNCTIONS)
    needed = 4 * len(basis) ** 2 * len(residuals)
    if needed > _MOST_BYTES:
        raise SkyfuseError(
            f"{inputs.study.origin}: 'frs' would need {needed / 1e9:.0f} GB for {len(basis):,} functions in "
            f"{len(residuals):,} steps, and its limit is {_MOST_BYTES / 1e9:.0f}. Use fewer levels, a shorter "
            "period, or 'ssdf'."
        )
    return basis


def _parameters(
    basis: Basis, residuals: list[CellValues], free: bool, progress: Progress
) -> tuple[Parameters, list[float]]:
    """By EM, with its log-likelihoods. Free matrices start from the levels' estimates."""
    whole = range(len(residuals))
    runs = _runs(residuals, len(basis))
    start = settle(Parameters.start(basis, residuals), residuals, runs, progress)
    parameters, history = estimate(start, residuals, runs, progress)
    if free:
        return estimate(replace(parameters, free=parameters.dynamics), residuals, [whole], progress)
    if runs != [whole]:
        states = filter_weights(parameters, residuals, whole, progress)
        squares = squared_residuals(basis, residuals, whole, states)
        parameters = with_fine_variances(parameters, residuals, squares)
    return parameters, history


def _calibration(
    parameters: Parameters, residuals: list[CellValues], has_stations: bool
) -> tuple[float, float]:
    """The redundancy and the gap factor, from the fullest step. Stations measure the errors in gaps themselves."""
    step = int(np.argmax([len(part) for part in residuals]))
    part = residuals[step]
    basis = parameters.basis
    values = Values(basis.at_cells[part.cells], part.value, part.noise + parameters.fine[step], part.cells)
    prior = Precision.of(parameters.dynamics.first)
    redundancy = choose_redundancy(basis.grid, values, prior)
    if has_stations:
        return redundancy, 1.0
    covered = np.bincount(part.cells, minlength=basis.grid.size) > 0
    return redundancy, gap_factor(basis.grid, values, covered, prior, redundancy)


def _runs(residuals: list[CellValues], functions: int) -> list[range]:
    """The whole period, or the fullest stretch of each part of it. A few numbers a level need no more."""
    steps = len(residuals)
    affordable = int(min(_WORK / functions**3 / _RUNS, _LONGEST_RUN))
    length = max(_SHORTEST_RUN, affordable)
    if steps <= _RUNS * length:
        return [range(steps)]
    wanted = steps // (_RUNS * _LONGEST_RUN) * _RUNS
    parts = np.array_split(np.arange(steps), np.clip(wanted, _RUNS, 3 * _RUNS))
    length = min(length, len(parts[-1]))
    sizes = np.array([len(part) for part in residuals])
    runs = []
    for part in parts:
        values_from_start = np.convolve(sizes[part], np.ones(length), "valid")
        start = part[values_from_start.argmax()]
        runs.append(range(start, start + length))
    return runs
