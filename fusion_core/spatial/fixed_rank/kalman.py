"""The Kalman filter and smoother (Zou et al. 2020, eqs. 4 and 5; Fassò et al. 2009, section 2).

`run_filter` and `smooth` suit one large state. The coregionalization model has many small ones at once, and builds
its own passes from `Dynamics` and `smooth_step`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fusion_core.spatial.fixed_rank.low_rank import Evidence, Posterior, Precision
from fusion_core.support.arrays import Floats

_MOST_DOUBLE_BYTES = 5e8
"""Beyond this, covariances are stored in single precision. The arithmetic stays in double."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A state starts with covariance `first`, and moves as w(t) = Φ w(t-1) + noise of covariance U."""

    transition: Floats
    """Φ, or its diagonal. Only a whole matrix can move stacks of states."""
    noise: Floats
    first: Floats

    def moved(self, columns: Floats) -> Floats:
        """Φ times a vector or a matrix."""
        if self.transition.ndim == 2:
            return self.transition @ columns
        return (self.transition * columns.T).T

    def forecast(self, covariance: Floats) -> Floats:
        """The covariance one step on: Φ P Φᵀ + U."""
        return self.moved(self.moved(covariance).mT) + self.noise


@dataclass(frozen=True, eq=False)
class States:
    """The state's mean and covariance in each step."""

    means: Floats
    covariances: Floats
    log_likelihood: float

    def second_moment(self, steps: slice) -> Floats:
        """The sum of E[w wᵀ] over these steps."""
        means = self.means[steps]
        return self.covariances[steps].sum(axis=0, dtype=float) + means.T @ means


def run_filter(dynamics: Dynamics, evidence: Iterable[Evidence], steps: int) -> States:
    """The state in each step, given the data up to that step."""
    size = len(dynamics.first)
    stored = np.float32 if 8 * steps * size**2 > _MOST_DOUBLE_BYTES else np.float64
    means = np.empty((steps, size))
    covariances = np.empty((steps, size, size), stored)
    forecast_mean: Floats = np.zeros(size)
    forecast_covariance = dynamics.first
    log_likelihood = 0.0
    for step, data in enumerate(evidence):
        update = Posterior.given(data.about(forecast_mean), Precision.of(forecast_covariance))
        means[step] = forecast_mean + update.mean
        covariances[step] = update.covariance
        log_likelihood += update.log_likelihood
        forecast_mean = dynamics.moved(means[step])
        forecast_covariance = dynamics.forecast(update.covariance)
    return States(means, covariances, log_likelihood)


def smooth(dynamics: Dynamics, states: States) -> Floats:
    """Smooth filtered states in place, which halves the memory. Returns the sum of E[w(t) w(t-1)ᵀ]."""
    means = states.means
    covariances = states.covariances
    lag_covariance = np.zeros_like(dynamics.first)
    for step in reversed(range(len(means) - 1)):
        moved = dynamics.moved(covariances[step])
        factor = cho_factor(dynamics.forecast(covariances[step]), lower=True, check_finite=False)
        gain = cho_solve(factor, moved, check_finite=False).T
        lag_covariance += smooth_step(means, covariances, step, gain, dynamics.moved(means[step]), moved)
    return lag_covariance + means[1:].T @ means[:-1]


def smooth_step(
    means: Floats, covariances: Floats, step: int, gain: Floats, moved_mean: Floats, moved_covariance: Floats
) -> Floats:
    """Rauch, Tung and Striebel's step back, in place, from a smoothed step t + 1 to a filtered step t.

    With the filtered m and P, the moved Φ m and Φ P, and the gain J = P Φᵀ (Φ P Φᵀ + U)⁻¹:

        m(t) = m + J (m(t+1) - Φ m)
        P(t+1, t) = P(t+1) Jᵀ
        P(t) = P + J (P(t+1, t) - Φ P)

    Returns the lag covariance P(t+1, t). Axes between the step's and the state's are separate problems.
    """
    means[step] += gain @ (means[step + 1] - moved_mean)
    lag_covariance = covariances[step + 1] @ gain.mT
    change = gain @ (lag_covariance - moved_covariance)
    covariances[step] += (change + change.mT) / 2
    return lag_covariance
