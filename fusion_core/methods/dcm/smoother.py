"""The Kalman filter and smoother, run on the values and on every covariate at once.

The filter is linear, so that gives the coefficients' generalized least-squares estimate exactly, and how the
state depends on them. Axes after the day's are separate problems, such as the folds of a cross-validation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fusion_core.spatial.fixed_rank.kalman import Dynamics, smooth_step
from fusion_core.support.arrays import Floats

_RIDGE = 1e-9
"""A fold that takes away all that identifies a coefficient leaves it vague, rather than undefined."""


class ResidualWeights(NamedTuple):
    """Of c = (-Z, -β, 1), for which [K X y] c is a day's residual."""

    mean: Floats
    covariance: Floats
    """It includes the uncertainty of the coefficients."""


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Arrays over time start one day before the data, where the state is standard normal."""

    log_likelihood: Floats
    """Less the days' own constants, at the best coefficients."""
    coefficients: Floats
    coefficient_covariance: Floats
    responses: Floats
    """The smoothed state that each column of [X y] would give, if it were the data."""
    covariance: Floats
    """Of the state, given the coefficients."""
    lag_covariance: Floats
    """Of each day's state with the day before's."""

    @property
    def contrast(self) -> Floats:
        """(-β, 1), which turns [X y] into y - Xβ."""
        one = np.ones_like(self.coefficients[..., :1])
        return np.concatenate([-self.coefficients, one], axis=-1)

    @property
    def state(self) -> Floats:
        """The smoothed state, at the best coefficients."""
        return _times_vector(self.responses, self.contrast)

    def residual_weights(self, day: int) -> ResidualWeights:
        """c = L (-β, 1), where L is minus the day's responses, stacked on the identity."""
        responses = self.responses[day + 1]
        contrast = self.contrast
        state_size, width = responses.shape[-2:]
        identity = np.broadcast_to(np.eye(width), (*contrast.shape, width))
        link = np.concatenate([-responses, identity], axis=-2)
        to_coefficients = link[..., :-1]
        covariance = to_coefficients @ self.coefficient_covariance @ to_coefficients.mT
        covariance[..., :state_size, :state_size] += self.covariance[day + 1]
        return ResidualWeights(_times_vector(link, contrast), covariance)

    def with_excess(self, excess: Floats | float) -> "Smoothed":
        """With this much more in the coefficients' covariance."""
        return replace(self, coefficient_covariance=self.coefficient_covariance + excess)


class _Blocks(NamedTuple):
    """Of each day's Gram matrix, with D = [X y]."""

    state: Floats
    """Kᵀ Σ⁻¹ K"""
    cross: Floats
    """Kᵀ Σ⁻¹ D"""
    data: Floats
    """Dᵀ Σ⁻¹ D"""


class _Regression(NamedTuple):
    coefficients: Floats
    covariance: Floats
    residual_squares: Floats


def smooth(grams: Floats, dynamics: Dynamics) -> Smoothed:
    """`grams` has, for each day along its first axis, [K X y]ᵀ Σ⁻¹ [K X y].

    -2 log L = the innovations' standardized squares + Σ (log|P(t|t-1)| - log|P(t|t)|), but for the days' constants.
    """
    size = len(dynamics.first)
    blocks = _Blocks(
        state=grams[..., :size, :size], cross=grams[..., :size, size:], data=grams[..., size:, size:]
    )
    means, covariances = _filter(blocks, dynamics)
    # The matrices are tiny, so all that needs no recursion is done for every day at once.
    forecast_means = dynamics.moved(means[:-1])
    forecast_covariances = dynamics.forecast(covariances[:-1])
    regression = _regress_innovations(blocks, forecast_means, covariances[1:])
    log_ratios = (
        np.linalg.slogdet(forecast_covariances).logabsdet - np.linalg.slogdet(covariances[1:]).logabsdet
    )
    log_likelihood = -0.5 * (regression.residual_squares + log_ratios.sum(axis=0))

    moved = dynamics.moved(covariances[:-1])
    gains = np.linalg.solve(forecast_covariances, moved).mT
    lag_covariances = np.empty_like(moved)
    for day in reversed(range(len(grams))):
        lag_covariances[day] = smooth_step(
            means, covariances, day, gains[day], forecast_means[day], moved[day]
        )
    return Smoothed(
        log_likelihood, regression.coefficients, regression.covariance, means, covariances, lag_covariances
    )


def _filter(blocks: _Blocks, dynamics: Dynamics) -> tuple[Floats, Floats]:
    """The filtered means and covariances. From a forecast m and F:

    P = (F⁻¹ + Kᵀ Σ⁻¹ K)⁻¹ = (I + F Kᵀ Σ⁻¹ K)⁻¹ F
    mean = m + P Kᵀ Σ⁻¹ (D - K m)
    """
    days = len(blocks.state)
    identity = np.eye(len(dynamics.first))
    means = np.zeros((days + 1, *blocks.cross.shape[1:]))
    covariances = np.empty((days + 1, *blocks.state.shape[1:]))
    covariances[0] = dynamics.first
    for day, (information, cross) in enumerate(zip(blocks.state, blocks.cross, strict=True)):
        forecast_mean = dynamics.moved(means[day])
        forecast_covariance = dynamics.forecast(covariances[day])
        covariance = np.linalg.solve(identity + forecast_covariance @ information, forecast_covariance)
        means[day + 1] = forecast_mean + covariance @ (cross - information @ forecast_mean)
        covariances[day + 1] = covariance
    return means, covariances


def _regress_innovations(
    blocks: _Blocks, forecast_means: Floats, filtered_covariances: Floats
) -> _Regression:
    """Generalized least squares of the values' innovations on the covariates'.

    The innovations E = D - K m have the precision Σ⁻¹ - Σ⁻¹ K P Kᵀ Σ⁻¹, by Woodbury's identity.
    """
    score = blocks.cross - blocks.state @ forecast_means  # Kᵀ Σ⁻¹ E
    squares = blocks.data - forecast_means.mT @ blocks.cross - score.mT @ forecast_means  # Eᵀ Σ⁻¹ E
    total = (squares - score.mT @ filtered_covariances @ score).sum(axis=0)
    of_covariates = total[..., :-1, :-1]
    covariates_with_values = total[..., :-1, -1]
    of_values = total[..., -1, -1]
    covariance = np.linalg.inv(of_covariates + _RIDGE * np.eye(of_covariates.shape[-1]))
    coefficients = _times_vector(covariance, covariates_with_values)
    explained = (covariates_with_values * coefficients).sum(axis=-1)
    return _Regression(coefficients, covariance, of_values - explained)


def _times_vector(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None]).squeeze(-1)
