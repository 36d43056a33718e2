"""The dynamics and the fine-scale variances, by EM with the Kalman smoother (Zou et al. 2020, section 3.5)."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from fusion_core.methods.frs.cells import CellValues
from fusion_core.methods.frs.maximization import Moments, with_dynamics, with_fine_variances
from fusion_core.methods.frs.parameters import Parameters
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.kalman import States, run_filter, smooth
from fusion_core.spatial.fixed_rank.low_rank import Evidence
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import map_threads

MOST_ITERATIONS = 15
_TOLERANCE = 5e-4
"""The gain in log-likelihood, for each value, below which EM stops."""
_SETTLING_ITERATIONS = 3
LEAST_SHARE = 1e-3
"""Of the residuals' variance, that the basis is given however much is white."""


@dataclass(frozen=True, eq=False)
class _Expectations:
    """The E step, for one run of steps."""

    log_likelihood: float
    moments: Moments
    squared_residuals: dict[int, Floats]


def filter_weights(
    parameters: Parameters, residuals: Sequence[CellValues], run: range, progress: Progress = silent
) -> States:
    """The Kalman filter on a run of steps: Z(t) - μ(t) = S η(t) + ξ(t) + ε(t), the paper's eq. 5."""

    def evidence(step: int) -> Evidence:
        part = residuals[step]
        design = parameters.basis.at_cells[part.cells]
        whole = Evidence.independent(design, part.value, part.noise + parameters.fine[step])
        return whole.discounted(parameters.redundancy)

    steps = tracked(run, "Filtering", progress)
    return run_filter(parameters.dynamics, map(evidence, steps), len(run))


def settle(
    parameters: Parameters,
    residuals: Sequence[CellValues],
    runs: Sequence[range],
    progress: Progress = silent,
) -> Parameters:
    """Gives the basis the variance that the white terms leave: field = mean(residual² - noise - fine).

    By likelihood alone it would have far more, since large weights of opposite sign can chase detail that is finer
    than the basis. They count that detail a second time, and swing wildly in the gaps.
    """
    steps = [step for run in runs for step in run]
    for _ in range(_SETTLING_ITERATIONS):
        progress("Estimating dynamics", 0.0)
        parameters, _ = _iteration(parameters, residuals, runs)
        total, white = variance_budget(parameters, residuals, steps)
        field = max(total - white, LEAST_SHARE * max(total, white))
        parameters = replace(parameters, variances=parameters.variances * field / parameters.field_variance)
    return parameters


def variance_budget(
    parameters: Parameters, residuals: Sequence[CellValues], steps: Sequence[int]
) -> tuple[float, float]:
    """The mean square of these steps' residuals, and their mean white variance."""
    size = sum(len(residuals[step]) for step in steps)
    total = sum(residuals[step].value @ residuals[step].value for step in steps)
    white = sum(np.sum(residuals[step].noise + parameters.fine[step]) for step in steps)
    return float(total / size), float(white / size)


def estimate(
    parameters: Parameters,
    residuals: Sequence[CellValues],
    runs: Sequence[range],
    progress: Progress = silent,
) -> tuple[Parameters, list[float]]:
    """The parameters and the log-likelihood at each iteration, from runs of steps taken as independent.

    The levels share out the field's variance, and do not change it.
    """
    size = sum(len(residuals[step]) for run in runs for step in run)
    history = []
    for iteration in range(MOST_ITERATIONS):
        progress("Estimating dynamics", iteration / MOST_ITERATIONS)
        parameters, likelihood = _iteration(parameters, residuals, runs)
        history.append(likelihood)
        if iteration > 1 and history[-1] - history[-2] < _TOLERANCE * size:
            break
    return parameters, history


def _iteration(
    parameters: Parameters, residuals: Sequence[CellValues], runs: Sequence[range]
) -> tuple[Parameters, float]:
    """The next parameters by EM, and the log-likelihood of these."""
    expected = map_threads(partial(_expectations, parameters, residuals), runs)
    moments = reduce(operator.add, (run.moments for run in expected))
    squares: dict[int, Floats] = {}
    for run in expected:
        squares |= run.squared_residuals
    updated = with_dynamics(parameters, moments)
    updated = with_fine_variances(updated, residuals, squares)
    return updated, sum(run.log_likelihood for run in expected)


def squared_residuals(
    basis: Basis, residuals: Sequence[CellValues], run: range, states: States
) -> dict[int, Floats]:
    """By step, what the basis is expected to leave of each value, squared: (z - s η̂)² + s P sᵀ."""
    squares = {}
    for step, mean, covariance in zip(run, states.means, states.covariances, strict=True):
        part = residuals[step]
        if len(part):
            fitted = (basis.at_cells @ mean)[part.cells]
            variance = basis.cell_variances(covariance)[part.cells]
            squares[step] = (part.value - fitted) ** 2 + variance
    return squares


def _expectations(parameters: Parameters, residuals: Sequence[CellValues], run: range) -> _Expectations:
    states = filter_weights(parameters, residuals, run)
    lagged = smooth(parameters.dynamics, states)
    moments = Moments(
        first=states.second_moment(slice(1)),
        earlier=states.second_moment(slice(-1)),
        later=states.second_moment(slice(1, None)),
        lagged=lagged,
        runs=1,
        transitions=len(run) - 1,
    )
    squares = squared_residuals(parameters.basis, residuals, run, states)
    return _Expectations(states.log_likelihood, moments, squares)
