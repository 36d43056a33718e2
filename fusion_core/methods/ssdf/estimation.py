"""Each level's variance and the white variance, by EM over some steps together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.low_rank import (
    Evidence,
    Posterior,
    Precision,
    quadratic_forms,
    white_deviance,
)
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import lazy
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
        return self.white_share * step.noise + self.fine_variance * step.fine_share

    @lazy
    def prior(self) -> Precision:
        """Of the weights' covariance, diag(trend variances, v₁ R₁, v₂ R₂, …)."""
        blocks = [np.diag(1 / self.trend_variances)]
        of_levels = 0.0
        for correlation, variance in zip(self.basis.precisions, self.level_variances, strict=True):
            blocks.append(correlation.matrix / variance)
            of_levels += correlation.log_determinant + len(correlation.matrix) * np.log(variance)
        log_determinant = float(np.log(self.trend_variances).sum() + of_levels)
        return Precision(block_diag(*blocks), log_determinant)


@dataclass(frozen=True, eq=False)
class Disjoint:
    """One step's detrended values, whose footprints share no cell."""

    design: Any
    value: Floats
    noise: Floats
    fine_share: Floats
    """Each value's part of the fine-scale variance: one over its number of cells."""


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
        parameters = trial
        updated = following
        history.append(likelihood)
        if iteration > 2 and likelihood - history[-2] < _TOLERANCE * size:
            return parameters, history
        stretch *= 2
    return parameters, history


def _stretched(old: Parameters, new: Parameters, stretch: float, ceiling: float) -> Parameters:
    """EM's step in the log variances, `stretch` times as long, but lengthened no further than to ±2."""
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
    fine_share = np.concatenate([step.fine_share for step in steps])

    def split(ratio: float) -> Parameters:
        fine = max(ratio - 1, 0) * noise.mean() / fine_share.mean()
        return replace(parameters, white_share=min(ratio, 1.0), fine_variance=float(fine))

    def cost(trial: Parameters) -> float:
        variance = trial.white_share * noise + trial.fine_variance * fine_share
        return white_deviance(squares, variance)

    share_of_noise = 1.0
    if from_matchups:
        share_of_noise = float(np.clip(np.mean(squares / noise), LEAST_WHITE_SHARE, 1))
    most = np.log(2 + np.mean(squares / fine_share) * fine_share.mean() / noise.mean()) + 1
    found = minimize_scalar(
        lambda log_ratio: cost(split(np.exp(log_ratio))), bounds=(0, most), method="bounded"
    )
    only_noise = split(share_of_noise)
    with_fine_scale = split(np.exp(found.x))
    return min(only_noise, with_fine_scale, parameters, key=cost)


def _expectations(parameters: Parameters, prior: Precision, step: Disjoint) -> _Expected:
    """The E step. For a level of n weights with correlation R, the mean square is (ŵᵀ R⁻¹ ŵ + tr(R⁻¹ Σ)) / n."""
    evidence = Evidence.independent(step.design, step.value, parameters.white(step))
    posterior = Posterior.given(evidence, prior)
    residual = step.value - step.design @ posterior.mean
    residual_squares = residual**2 + quadratic_forms(step.design, posterior.covariance)

    of_basis = slice(len(parameters.trend_variances), None)
    mean = posterior.mean[of_basis]
    covariance = posterior.covariance[of_basis, of_basis]
    level_squares = []
    for block, precision in zip(parameters.basis.blocks, parameters.basis.precisions, strict=True):
        from_mean = mean[block] @ precision.matrix @ mean[block]
        from_covariance = np.vdot(precision.matrix, covariance[block, block])
        level_squares.append((from_mean + from_covariance) / len(precision.matrix))
    return _Expected(posterior.log_likelihood, np.array(level_squares), residual_squares)
