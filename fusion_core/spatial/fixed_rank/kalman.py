"""The Kalman filter and smoother for the weights of a basis (Zou et al. 2020, eq. 5)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky

from fusion_core.spatial.fixed_rank.low_rank import Evidence, Posterior, inverse
from fusion_core.support.arrays import Floats

_MOST_DOUBLE_BYTES = 5e8
"""Beyond this, covariances are stored in single precision. The arithmetic stays in double."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Weights start with covariance `first`, and move as w(t) = transition · w(t-1) + noise."""

    transition: Floats
    """A matrix, or its diagonal."""
    noise: Floats
    first: Floats

    def moved(self, columns: Floats) -> Floats:
        return self.transition @ columns if self.transition.ndim == 2 else (self.transition * columns.T).T

    def forecast(self, covariance: Floats) -> Floats:
        return self.moved(self.moved(covariance).T) + self.noise


@dataclass(frozen=True, eq=False)
class States:
    """The weights' mean and covariance in each step."""

    means: Floats
    covariances: Floats
    log_likelihood: float

    def second_moment(self, steps: slice) -> Floats:
        """The sum of E[w wᵀ] over these steps."""
        return self.covariances[steps].sum(axis=0, dtype=float) + self.means[steps].T @ self.means[steps]


def filtered(dynamics: Dynamics, evidence: Iterable[Evidence], steps: int) -> States:
    size = len(dynamics.first)
    stored = np.float32 if 8 * steps * size**2 > _MOST_DOUBLE_BYTES else np.float64
    means, covariances = np.empty((steps, size)), np.empty((steps, size, size), stored)
    mean: Floats = np.zeros(size)
    prior, likelihood = dynamics.first, 0.0
    for step, data in enumerate(evidence):
        factor = cholesky(prior, lower=True, check_finite=False)
        update = Posterior.given(data.about(mean), inverse(factor), 2 * np.log(factor.diagonal()).sum())
        means[step], covariances[step] = mean + update.mean, update.covariance
        likelihood += update.log_likelihood
        mean, prior = dynamics.moved(means[step]), dynamics.forecast(update.covariance)
    return States(means, covariances, likelihood)


def smooth(dynamics: Dynamics, states: States) -> Floats:
    """Smooth filtered states in place, which halves the memory. Returns the sum of E[w(t) w(t-1)ᵀ]."""
    means, covariances = states.means, states.covariances
    lagged = np.zeros_like(dynamics.first)
    for step in range(len(means) - 2, -1, -1):
        prior, moved = dynamics.forecast(covariances[step]), dynamics.moved(covariances[step])
        gain = cho_solve(cho_factor(prior, lower=True, check_finite=False), moved, check_finite=False).T
        means[step] += gain @ (means[step + 1] - dynamics.moved(means[step]))
        cross = covariances[step + 1] @ gain.T
        change = gain @ (cross - moved)
        covariances[step] += (change + change.T) / 2
        lagged += cross
    return lagged + means[1:].T @ means[:-1]
