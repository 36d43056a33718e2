"""EM's E step: the likelihood under some parameters, the state's moments, and the gradient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fusion_core.methods.dcm.model import Day, Summary, summarize
from fusion_core.methods.dcm.parameters import Parameters, state_entries
from fusion_core.methods.dcm.smoother import Smoothed, smooth
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import lazy
from fusion_core.support.threads import map_threads


class StateMoments(NamedTuple):
    """The sums in eq. 11 of Fassò et al. 2009."""

    later: Floats
    """S₁₁ = Σ E[Z(t) Z(t)ᵀ]"""
    lagged: Floats
    """S₁₀ = Σ E[Z(t) Z(t-1)ᵀ]"""
    earlier: Floats
    """S₀₀ = Σ E[Z(t-1) Z(t-1)ᵀ]"""

    def innovation_squares(self, transition: Floats) -> Floats:
        """Σ E[η ηᵀ] = S₁₁ - S₁₀ Gᵀ - G S₁₀ᵀ + G S₀₀ Gᵀ"""
        cross = self.lagged @ transition.T
        return self.later - cross - cross.T + transition @ self.earlier @ transition.T


class SpatialScore(NamedTuple):
    """Of the log-likelihood, in the order of `Parameters.spatial`."""

    gradient: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Everything about the data under some parameters."""

    parameters: Parameters
    summaries: Sequence[Summary]
    excess: Floats | float = 0.0
    """What residuals that persist at the sites add to the coefficients' covariance."""

    @classmethod
    def of(cls, parameters: Parameters, days: Sequence[Day], derivatives: bool = True) -> "Evaluation":
        """One pass over the data. Without `derivatives` it is quicker, and has no spatial gradient."""
        return cls(parameters, map_threads(lambda day: summarize(parameters, day, derivatives), days))

    @lazy
    def grams(self) -> Floats:
        """Each day's Cᵀ Σ⁻¹ C."""
        return np.array([summary.gram for summary in self.summaries])

    @lazy
    def smoothed(self) -> Smoothed:
        """The state and the coefficients, given all days."""
        return smooth(self.grams, self.parameters.dynamics).with_excess(self.excess)

    @property
    def log_likelihood(self) -> float:
        """At the best coefficients, with the state and the spatial effects integrated out."""
        constants = sum(summary.constant for summary in self.summaries)
        return float(self.smoothed.log_likelihood - constants / 2)

    def with_state(self, transition: Floats, innovation: Floats) -> "Evaluation":
        """Under other dynamics, which needs no pass over the data."""
        parameters = replace(self.parameters, transition=transition, innovation=innovation)
        return replace(self, parameters=parameters)

    def state_moments(self) -> StateMoments:
        """From the smoothed state."""
        state = self.smoothed.state
        covariance = self.smoothed.covariance
        today = state[1:]
        yesterday = state[:-1]
        return StateMoments(
            later=today.T @ today + covariance[1:].sum(axis=0),
            lagged=today.T @ yesterday + self.smoothed.lag_covariance.sum(axis=0),
            earlier=yesterday.T @ yesterday + covariance[:-1].sum(axis=0),
        )

    def spatial_score(self) -> SpatialScore:
        """The gradient by Fisher's identity, and the average information. With the residual r = C c of each day:

        gradientᵢ = ½ Σ (E[rᵀ P Σᵢ P r] - tr(P Σᵢ))
        informationᵢⱼ = ½ Σ E[rᵀ P Σᵢ P Σⱼ P r]
        """
        smoothed = self.smoothed
        state_size = len(self.parameters.transition)
        contrasts = np.tile(smoothed.contrast, (len(self.summaries), 1))
        weights = np.hstack([-smoothed.state[1:], contrasts])
        second_moments = weights[:, :, None] * weights[:, None, :]  # E[c cᵀ]
        second_moments[:, :state_size, :state_size] += smoothed.covariance[1:]
        count = len(self.parameters.spatial)
        gradient = np.zeros(count)
        information = np.zeros((count, count))
        for summary, moment in zip(self.summaries, second_moments, strict=True):
            gradient += np.einsum("iab,ab->i", summary.slopes, moment) - summary.traces
            information += np.einsum("iajb,ab->ij", summary.curvatures, moment)
        return SpatialScore(gradient / 2, information / 2)

    def gradient(self) -> Floats:
        """Of the log-likelihood, in the order of `Parameters.flat`. With Q the innovation's covariance:

        ∂/∂G = Q⁻¹ (S₁₀ - G S₀₀)
        ∂/∂Q = ½ (Q⁻¹ Σ E[η ηᵀ] Q⁻¹ - T Q⁻¹), twice over for an entry that stands on both sides of the diagonal
        """
        transition = self.parameters.transition
        precision = np.linalg.inv(self.parameters.innovation)
        moments = self.state_moments()
        in_transition = precision @ (moments.lagged - transition @ moments.earlier)
        doubled = (
            precision @ moments.innovation_squares(transition) @ precision - len(self.summaries) * precision
        )
        in_innovation = doubled - np.diag(doubled.diagonal()) / 2
        return np.concatenate([self.spatial_score().gradient, state_entries(in_transition, in_innovation)])
