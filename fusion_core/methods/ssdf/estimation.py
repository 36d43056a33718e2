"""Each level's variance and the white variance, by EM over some steps together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.low_rank import Evidence, Posterior, quadratic_forms
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import map_threads

MOST_ITERATIONS = 40
_TOLERANCE = 1e-4
"""The gain in log-likelihood, for each value, below which EM stops."""
LEAST_WHITE_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class Parameters:
    """The weights are the trend's, of fixed and vague variance, and then each level's."""

    basis: Basis
    trend_variances: Floats
    level_variances: Floats
    fine_variance: float
    white_share: float = 1.0
    """How much of the variance that the values come with is white noise."""

    def white(self, step: "Disjoint") -> Floats:
        """Each value's variance given the weights."""
        return self.white_share * step.noise + self.fine_variance * step.share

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


@dataclass(frozen=True, eq=False)
class _Expected:
    """Given one step's values."""

    log_likelihood: float
    level_squares: Floats
    """Each level's mean square standardized weight."""
    residual_squares: Floats
    """What the trend and the basis leave of each value, squared."""


def estimate(
    start: Parameters,
    steps: Sequence[Disjoint],
    ceiling: float,
    progress: Progress = silent,
    from_matchups: bool = False,
) -> tuple[Parameters, list[float]]:
    """The parameters, and the log-likelihood at each iteration.

    No level's variance goes above `ceiling`. Left free, large weights of opposite sign chase detail that is finer
    than the basis, and swing wildly in the gaps. EM's steps are lengthened for as long as that pays.
    Noise that is `from_matchups` may be only partly white.
    """
    size = sum(len(step.value) for step in steps)
    stretch = 1.0
    parameters = start
    updated, likelihood = _iteration(start, steps, from_matchups)
    history = [likelihood]
    for iteration in range(MOST_ITERATIONS):
        progress("Estimating variances", iteration / MOST_ITERATIONS)
        trial = _stretched(parameters, updated, stretch, ceiling)
        following, likelihood = _iteration(trial, steps, from_matchups)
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
    step = np.log(new.level_variances / old.level_variances)
    longer = np.clip(stretch * step, np.minimum(step, -2), np.maximum(step, 2))
    variances = np.clip(old.level_variances * np.exp(longer), 1e-9 * ceiling, ceiling)
    return replace(new, level_variances=variances)


def _iteration(
    parameters: Parameters, steps: Sequence[Disjoint], from_matchups: bool
) -> tuple[Parameters, float]:
    """The next parameters by EM, and the log-likelihood of these."""
    prior = parameters.prior
    expected = map_threads(lambda step: _expectations(parameters, prior, step), steps)
    squares = np.concatenate([each.residual_squares for each in expected])
    levels = np.mean([each.level_squares for each in expected], axis=0)
    updated = _with_white(replace(parameters, level_variances=levels), steps, squares, from_matchups)
    return updated, sum(each.log_likelihood for each in expected)


def _with_white(
    parameters: Parameters, steps: Sequence[Disjoint], squares: Floats, from_matchups: bool
) -> Parameters:
    """The white variance v that minimizes Σ (log v + square / v).

    The data cannot tell noise from fine scale. It is taken for noise as far as the matchups' variance goes, and
    only the rest for fine scale, so one number settles both: the ratio of the mean of v to the mean noise.
    """
    noise = np.concatenate([step.noise for step in steps])
    share = np.concatenate([step.share for step in steps])

    def split(ratio: float) -> Parameters:
        fine = max(ratio - 1, 0) * noise.mean() / share.mean()
        return replace(parameters, white_share=min(ratio, 1.0), fine_variance=float(fine))

    def cost(trial: Parameters) -> float:
        variance = trial.white_share * noise + trial.fine_variance * share
        return float(np.sum(np.log(variance) + squares / variance))

    share_of_noise = np.clip(np.mean(squares / noise), LEAST_WHITE_SHARE, 1) if from_matchups else 1.0
    most = np.log(2 + np.mean(squares / share) * share.mean() / noise.mean()) + 1
    found = minimize_scalar(lambda x: cost(split(np.exp(x))), bounds=(0, most), method="bounded")
    return min(split(float(share_of_noise)), split(np.exp(found.x)), parameters, key=cost)


def _expectations(parameters: Parameters, prior: tuple[Floats, float], step: Disjoint) -> _Expected:
    evidence = Evidence.independent(step.design, step.value, parameters.white(step))
    posterior = Posterior.given(evidence, *prior)
    residual = step.value - step.design @ posterior.mean
    squares = residual**2 + quadratic_forms(step.design, posterior.covariance)
    terms = len(parameters.trend_variances)
    mean = posterior.mean[terms:]
    covariance = posterior.covariance[terms:, terms:]
    basis, levels = parameters.basis, []
    for block, (matrix, _) in zip(basis.blocks, basis.inverse_correlations, strict=True):
        total = mean[block] @ matrix @ mean[block] + np.vdot(matrix, covariance[block, block])
        levels.append(total / len(matrix))
    return _Expected(posterior.log_likelihood, np.array(levels), squares)
