"""The kernel's parameters, by Fisher scoring on the Vecchia likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.progress import Progress
from fusion_core.spatial.covariance import VARIANCES, Variogram
from fusion_core.spatial.vecchia import Kernel, Sight

_MOST_ITERATIONS = 25
_TOLERANCE = 0.3
"""Twice the gain in log-likelihood that one more step promises: far less than chance moves it by."""
_ROUGH_TOLERANCE = 5.0
"""For a fit that only starts the next one."""
_ROUGHEST, _SMOOTHEST = 0.3, 3.0
# Weak priors, as standard deviations about the start, keep a few readings from giving absurd parameters.
_LOG_SPREAD, _GAIN_SPREAD, _SHAPE_SPREAD = 2.5, 1.0, 0.5


@dataclass(frozen=True)
class Family:
    """Kernels as vectors in which any step is valid, and zero is the start. Variances are standardized."""

    satellites: int
    extent_km: float
    scales: int
    anisotropy: bool
    white: str
    """Which of the variogram's `nugget` and `error_variance` is fitted."""
    held: Mapping[str, Any]

    @property
    def spreads(self) -> Floats:
        own = [_GAIN_SPREAD] * 2 + [_LOG_SPREAD] * 4
        return np.array([_LOG_SPREAD] * 6 + [1.0, _SHAPE_SPREAD, _SHAPE_SPREAD, 1.0] + own * self.satellites)

    def kernel(self, position: Floats) -> Kernel:
        reach = self.extent_km
        sill, range_km, second, second_km, level, white = np.exp(position[:6]) * [
            0.4,
            reach / 6,
            0.1,
            reach / 60,
            0.2,
            0.1,
        ]
        smoothness, second_smoothness = _ROUGHEST + (_SMOOTHEST - _ROUGHEST) / (
            1 + np.array([8, 3]) * np.exp(-position[[6, 9]])
        )
        # Ranges here are the mean of the two axes', which does not change as the anisotropy turns.
        strength, angle = (
            (np.hypot(*position[7:9]), np.arctan2(*position[7:9]) / 2) if self.anisotropy else (0.0, 0.0)
        )
        longer = np.exp(strength)
        fitted = Variogram(
            "matern", 0.0, sill, range_km * longer, smoothness, longer**-2, np.degrees(angle) % 180, level
        )
        sights = (
            Sight(*(own[:2] + 0.7), *np.exp(own[2:]) * [0.1, 0.2, reach / 10 * longer, 0.1])
            for own in position[10:].reshape(-1, 6)
        )
        variogram = replace(fitted, **({self.white: white} | dict(self.held)))
        return Kernel(
            variogram, second * (self.scales > 1), second_km * longer, second_smoothness, tuple(sights)
        )


def standardized(held: Mapping[str, Any], scale: float) -> dict[str, Any]:
    return {key: value / scale**2 if key in VARIANCES else value for key, value in held.items()}


def maximize(
    family: Family, position: Floats, rows: Floats, sets: Integers, progress: Progress, rough: bool = False
) -> tuple[Floats, list[float]]:
    """The position, and the log-likelihood with its prior at each iteration."""
    current, damping = _evaluate(family, position, rows, sets), 0.0
    history = [current[0]]
    for iteration in range(_MOST_ITERATIONS):
        progress("Maximizing the likelihood", 1 - 0.8**iteration)
        _, slope, information = current
        # Damping each parameter by its own slope bounds its step.
        step = np.linalg.solve(
            information + np.diag((0.5 + damping) * np.abs(slope) + damping * information.diagonal()), slope
        )
        if step @ slope < (_ROUGH_TOLERANCE if rough else _TOLERANCE):
            break
        step /= max(1, np.abs(step).max() / 1.5)
        trial = _evaluate(family, position + step, rows, sets)
        if trial[0] > current[0]:
            position, current, damping = position + step, trial, damping / 5
            history.append(current[0])
        else:
            damping = max(0.05, 6 * damping)
    return position, history


def _evaluate(family: Family, position: Floats, rows: Floats, sets: Integers) -> tuple[float, Floats, Floats]:
    kernel, precision = family.kernel(position), family.spreads**-2
    likelihood, gradient, information = kernel.score(rows, sets)
    jacobian = (
        np.array(
            [family.kernel(position + shift).theta - kernel.theta for shift in 1e-6 * np.eye(len(position))]
        )
        / 1e-6
    )
    return (
        likelihood - float(precision @ position**2) / 2,
        jacobian @ gradient - precision * position,
        jacobian @ information @ jacobian.T + np.diag(precision),
    )
