"""EM's M step: the dynamics and the fine-scale variances, given the smoothed weights' moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize, minimize_scalar
from scipy.special import softmax

from fusion_core.methods.frs.cells import CellValues
from fusion_core.methods.frs.parameters import Parameters
from fusion_core.spatial.fixed_rank.kalman import Dynamics
from fusion_core.spatial.fixed_rank.low_rank import white_deviance
from fusion_core.support.arrays import Floats

MOST_PERSISTENCE = 0.995
_FEWEST_FOR_OWN_VARIANCE = 50


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of the weights' second moments over runs of steps."""

    first: Floats
    """E[w wᵀ] in the first step of each run."""
    earlier: Floats
    """S₀₀ = Σ E[w(t-1) w(t-1)ᵀ]"""
    later: Floats
    """S₁₁ = Σ E[w(t) w(t)ᵀ]"""
    lagged: Floats
    """S₁₀ = Σ E[w(t) w(t-1)ᵀ]"""
    runs: int
    transitions: int

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            first=self.first + other.first,
            earlier=self.earlier + other.earlier,
            later=self.later + other.later,
            lagged=self.lagged + other.lagged,
            runs=self.runs + other.runs,
            transitions=self.transitions + other.transitions,
        )


class _LevelUpdate(NamedTuple):
    persistence: float
    mean_square: float
    """Of the standardized innovations, at that persistence."""


def with_dynamics(parameters: Parameters, moments: Moments) -> Parameters:
    """Each level's persistence and variance; or for free matrices, Φ = S₁₀ S₀₀⁻¹ and U = (S₁₁ - Φ S₁₀ᵀ) / T."""
    if parameters.free and moments.transitions:
        transition = solve(moments.earlier, moments.lagged.T, assume_a="pos").T
        noise = (moments.later - transition @ moments.lagged.T) / moments.transitions
        free = Dynamics(transition, (noise + noise.T) / 2, parameters.free.first)
        return replace(parameters, free=free)
    levels = [_level_update(parameters, moments, level) for level in range(len(parameters.variances))]
    mean_squares = np.array([level.mean_square for level in levels])
    persistence = np.array([level.persistence for level in levels])
    return replace(parameters, variances=_shared_out(parameters, mean_squares), persistence=persistence)


def _level_update(parameters: Parameters, moments: Moments, level: int) -> _LevelUpdate:
    """The ρ that minimizes T log(1 - ρ²) + Q(ρ) / v, given the level's variance v.

    Q(ρ) = first + (s₁₁ - 2 ρ s₁₀ + ρ² s₀₀) / (1 - ρ²), where each s = tr(R⁻¹ S) / n, for n weights of correlation R.
    """
    block = parameters.basis.blocks[level]
    precision = parameters.basis.precisions[level].matrix

    def standardized(moment: Floats) -> float:
        return float(np.vdot(precision, moment[block, block])) / len(precision)

    first = standardized(moments.first)
    earlier = standardized(moments.earlier)
    later = standardized(moments.later)
    lagged = standardized(moments.lagged)

    def squares(persistence: float) -> float:
        innovations = later - 2 * persistence * lagged + persistence**2 * earlier
        return first + innovations / (1 - persistence**2)

    def cost(persistence: float) -> float:
        log_determinant = moments.transitions * np.log(1 - persistence**2)
        return log_determinant + squares(persistence) / parameters.variances[level]

    best = _improved(cost, parameters.persistence[level], -MOST_PERSISTENCE, MOST_PERSISTENCE)
    steps = moments.runs + moments.transitions
    return _LevelUpdate(best, squares(best) / steps)


def _shared_out(parameters: Parameters, mean_squares: Floats) -> Floats:
    """The variances v that minimize Σ n (log v + mean square / v) and keep Σ overlap · v, with n weights a level."""
    sizes = np.array([len(level) for level in parameters.basis.levels]) / len(parameters.basis)

    def variances(log_shares: Floats) -> Floats:
        return parameters.field_variance * softmax(log_shares) / parameters.overlap

    def cost(log_shares: Floats) -> tuple[float, Floats]:
        ratio = mean_squares / variances(log_shares)
        slope = sizes * (1 - ratio)
        value = float(sizes @ (ratio - np.log(ratio)))
        gradient = slope - softmax(log_shares) * slope.sum()
        return value, gradient

    current = np.log(parameters.overlap * parameters.variances / parameters.field_variance)
    bounds = [(each - 5, each + 5) for each in current]
    found = minimize(cost, current, jac=True, method="L-BFGS-B", bounds=bounds)
    return variances(found.x)


def with_fine_variances(
    parameters: Parameters, residuals: Sequence[CellValues], squares: dict[int, Floats]
) -> Parameters:
    """Steps with few values share one variance. Those not in `squares` take the median."""
    pooled = [step for step, values in squares.items() if len(values) < _FEWEST_FOR_OWN_VARIANCE]
    groups = [[step] for step, values in squares.items() if len(values) >= _FEWEST_FOR_OWN_VARIANCE]
    if pooled:
        groups.append(pooled)
    fine = np.full(len(residuals), np.nan)
    for group in groups:
        noise = np.concatenate([residuals[step].noise for step in group])
        group_squares = np.concatenate([squares[step] for step in group])
        current = float(parameters.fine[group[0]])
        fine[group] = _fine_variance(noise, group_squares, current)
    return replace(parameters, fine=np.nan_to_num(fine, nan=np.nanmedian(fine)))


def _fine_variance(noise: Floats, squares: Floats, current: float) -> float:
    """The σ² that minimizes Σ (log v + square / v), where v = noise + σ²."""

    def cost(logarithm: float) -> float:
        return white_deviance(squares, noise + np.exp(logarithm))

    highest = np.log(squares.mean()) + 1
    best = _improved(cost, np.log(current), highest - 10, highest)
    return float(np.exp(best))


def _improved(cost: Callable[[float], float], current: float, low: float, high: float) -> float:
    """The minimum within bounds, unless `current` is better: EM must never lose ground."""
    found = minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-3})
    return float(found.x) if found.fun < cost(current) else current
