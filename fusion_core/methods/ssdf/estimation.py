"""Each level's variance and the fine-scale variance, by EM over some steps together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve

from fusion_core.arrays import Floats, Mask
from fusion_core.progress import Progress, silent
from fusion_core.spatial.basis import Basis
from fusion_core.spatial.low_rank import Evidence, Posterior, quadratic_forms
from fusion_core.spatial.threads import map_threads

MOST_ITERATIONS = 40
_TOLERANCE = 1e-4
"""The gain in log-likelihood, for each value, below which EM stops."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """The weights are the trend's, of fixed and vague variance, and then each level's."""

    basis: Basis
    trend_variances: Floats
    level_variances: Floats
    fine_variance: float

    @cached_property
    def prior(self) -> tuple[Floats, float]:
        """The weights' precision, and the log-determinant of their covariance."""
        pairs = list(zip(self.basis.inverse_correlations, self.level_variances, strict=True))
        precision = block_diag(
            np.diag(1 / self.trend_variances), *(matrix / variance for (matrix, _), variance in pairs)
        )
        levels = sum(
            determinant + len(matrix) * np.log(variance) for (matrix, determinant), variance in pairs
        )
        return precision, float(np.log(self.trend_variances).sum() + levels)

    def basis_covariance(self) -> Floats:
        return block_diag(
            *(v * matrix for v, matrix in zip(self.level_variances, self.basis.correlations, strict=True))
        )


@dataclass(frozen=True, eq=False)
class Disjoint:
    """One step's values whose footprints share no cell. `share` is each one's part of the fine-scale variance."""

    design: Any
    value: Floats
    noise: Floats
    share: Floats


def estimate(
    start: Parameters, steps: Sequence[Disjoint], ceiling: float, progress: Progress = silent
) -> tuple[Parameters, list[float]]:
    """The parameters, and the log-likelihood at each iteration.

    No level's variance goes above `ceiling`. Left free, large weights of opposite sign chase detail that is finer
    than the basis, and swing wildly in the gaps. EM's steps are lengthened for as long as that pays.
    """
    size, stretch = sum(len(step.value) for step in steps), 1.0
    parameters, (updated, likelihood) = start, _iteration(start, steps, size)
    history = [likelihood]
    for iteration in range(MOST_ITERATIONS):
        progress("Estimating variances", iteration / MOST_ITERATIONS)
        trial = _stretched(parameters, updated, stretch, ceiling)
        following, likelihood = _iteration(trial, steps, size)
        if likelihood < history[-1] and stretch > 1:
            stretch = 1.0
            continue
        parameters, updated = trial, following
        history.append(likelihood)
        if iteration > 2 and likelihood - history[-2] < _TOLERANCE * size:
            return parameters, history
        stretch *= 2
    return parameters, history


def _stretched(old: Parameters, new: Parameters, stretch: float, ceiling: float) -> Parameters:
    before, after = (np.log(np.append(each.level_variances, each.fine_variance)) for each in (old, new))
    step = after - before
    values = np.maximum(
        np.exp(before + np.clip(stretch * step, np.minimum(step, -2), np.maximum(step, 2))), 1e-9 * ceiling
    )
    return replace(old, level_variances=np.minimum(values[:-1], ceiling), fine_variance=float(values[-1]))


def _iteration(parameters: Parameters, steps: Sequence[Disjoint], size: int) -> tuple[Parameters, float]:
    """The next parameters by EM, and the log-likelihood of these."""
    prior = parameters.prior
    expected = map_threads(lambda step: _expectations(parameters, prior, step), steps)
    likelihood, levels, fine = (sum(part) for part in zip(*expected, strict=True))
    return replace(
        parameters, level_variances=np.divide(levels, len(steps)), fine_variance=fine / size
    ), float(likelihood)


def _expectations(
    parameters: Parameters, prior: tuple[Floats, float], step: Disjoint
) -> tuple[Any, Any, Any]:
    """The log-likelihood, each level's mean square weight, and the sum of the fine scale's squares."""
    fine = parameters.fine_variance * step.share
    variance = fine + step.noise
    posterior = Posterior.given(Evidence.independent(step.design, step.value, variance), *prior)
    gain = fine / variance
    weight = gain**2 / step.share
    spread = weight @ quadratic_forms(step.design, posterior.covariance)
    squares = (
        weight @ (step.value - step.design @ posterior.mean) ** 2
        + spread
        + parameters.fine_variance * (1 - gain).sum()
    )
    terms, levels = len(parameters.trend_variances), []
    mean, covariance = posterior.mean[terms:], posterior.covariance[terms:, terms:]
    for block, (matrix, _) in zip(
        parameters.basis.blocks, parameters.basis.inverse_correlations, strict=True
    ):
        levels.append(
            (mean[block] @ matrix @ mean[block] + np.vdot(matrix, covariance[block, block])) / len(matrix)
        )
    return posterior.log_likelihood, np.array(levels), squares


def choose_redundancy(parameters: Parameters, step: Disjoint, hidden: Mask) -> float:
    """How many values count as one, by how well the rest predict the `hidden` ones.

    The model takes detail finer than its basis to be independent from cell to cell. Where it is not, dense pixels
    seem to pin the weights far better than they do, and the map overshoots at the edge of every gap.
    """
    variance, seen = parameters.fine_variance * step.share + step.noise, np.flatnonzero(~hidden)
    evidence = Evidence.independent(step.design[seen], step.value[seen], variance[seen])
    design, best, redundancy = step.design[np.flatnonzero(hidden)], np.inf, 1.0
    for trial in 3.0 ** np.arange(6):
        less = evidence.discounted(trial)
        weights = solve(parameters.prior[0] + less.gram, less.score, assume_a="pos", check_finite=False)
        error = np.sum((step.value[hidden] - design @ weights) ** 2)
        if not error < 0.98 * best:
            break
        best, redundancy = error, trial
    return float(redundancy)
