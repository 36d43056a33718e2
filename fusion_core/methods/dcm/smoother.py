"""The Kalman filter and smoother, run on the values and on every covariate at once.

The filter is linear, so that gives the coefficients' generalized least-squares estimate exactly, and how the
state depends on them. Leading axes are separate problems, such as the folds of a cross-validation.
"""

from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Arrays over time start one day before the data, where the state is standard normal."""

    log_likelihood: Floats
    """Less the days' own constants, at the best coefficients."""
    coefficients: Floats
    coefficient_covariance: Floats
    responses: Floats
    """The smoothed state that each covariate, and last the values, would give."""
    covariance: Floats
    """Of the state, given the coefficients."""
    lag_covariance: Floats
    """Of each day's state with the day before's."""

    @property
    def contrast(self) -> Floats:
        """Turns [X y] into y - Xβ."""
        return np.concatenate([-self.coefficients, np.ones_like(self.coefficients[..., :1])], axis=-1)

    @property
    def state(self) -> Floats:
        return (self.responses @ self.contrast[..., None])[..., 0]

    def residual_weights(self, day: int) -> tuple[Floats, Floats]:
        """The mean and covariance of c, where [K X y] c is the day's residual; the coefficients' doubt included."""
        responses, contrast = self.responses[day + 1], self.contrast
        size, count = responses.shape[-2], contrast.shape[-1]
        identity = np.broadcast_to(np.eye(count), (*contrast.shape, count))
        link = np.concatenate([-responses, identity], axis=-2)
        covariance = link[..., :-1] @ self.coefficient_covariance @ link[..., :-1].mT
        covariance[..., :size, :size] += self.covariance[day + 1]
        return (link @ contrast[..., None])[..., 0], covariance


def smooth(grams: Floats, transition: Floats, innovation: Floats) -> Smoothed:
    """`grams` has, for each day along its first axis, [K X y]ᵀ Σ⁻¹ [K X y]."""
    size, batch = len(transition), grams.shape[1:-2]
    means, covariances = (
        [np.zeros((*batch, size, grams.shape[-1] - size))],
        [np.broadcast_to(np.eye(size), (*batch, size, size))],
    )
    for gram in grams:
        mean, prior = transition @ means[-1], transition @ covariances[-1] @ transition.T + innovation
        covariances.append(np.linalg.inv(np.linalg.inv(prior) + gram[..., :size, :size]))
        means.append(mean + covariances[-1] @ (gram[..., :size, size:] - gram[..., :size, :size] @ mean))
    mean, covariance = np.array(means), np.array(covariances)
    forecast, prior = transition @ mean[:-1], transition @ covariance[:-1] @ transition.T + innovation
    likelihood, coefficients, doubt = _profiled(grams, forecast, prior, covariance[1:])
    gain = covariance[:-1] @ transition.T @ np.linalg.inv(prior)
    for day in reversed(range(len(grams))):
        mean[day] += gain[day] @ (mean[day + 1] - forecast[day])
        covariance[day] += gain[day] @ (covariance[day + 1] - prior[day]) @ gain[day].mT
    return Smoothed(likelihood, coefficients, doubt, mean, covariance, covariance[1:] @ gain.mT)


def _profiled(
    grams: Floats, forecast: Floats, prior: Floats, filtered: Floats
) -> tuple[Floats, Floats, Floats]:
    """From the one-step forecast errors: the log-likelihood, the coefficients and their covariance."""
    size = prior.shape[-1]
    own, cross, rest = grams[..., :size, :size], grams[..., :size, size:], grams[..., size:, size:]
    surprise = cross - own @ forecast
    total = (rest - forecast.mT @ cross - surprise.mT @ forecast - surprise.mT @ filtered @ surprise).sum(
        axis=0
    )
    # A fold that takes away all that identifies a coefficient leaves it vague, rather than undefined.
    doubt = np.linalg.inv(total[..., :-1, :-1] + 1e-9 * np.eye(total.shape[-1] - 1))
    coefficients = (doubt @ total[..., :-1, -1:])[..., 0]
    squares = total[..., -1, -1] - (total[..., -1, :-1] * coefficients).sum(axis=-1)
    determinants = (np.linalg.slogdet(prior)[1] - np.linalg.slogdet(filtered)[1]).sum(axis=0)
    return -0.5 * (squares + determinants), coefficients, doubt
