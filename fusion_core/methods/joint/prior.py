"""The prior of the linear part: the trend's coefficients, and the persistent field at the sites."""

from dataclasses import dataclass, replace
from math import exp
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from fusion_core.methods.joint.network import Network
from fusion_core.methods.joint.trend import Shrinkage, Trend
from fusion_core.methods.joint.whitening import Whitened
from fusion_core.spatial.fixed_rank.low_rank import inverse
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.support.arrays import Floats

_MOST_SITES_IN_SEARCH = 400
_NUDGE = 1e-5
_LEAST_VARIANCE = 1e-8


class _Moves(NamedTuple):
    """The logarithm of each parameter over the centre of its own prior."""

    field_sd: float = 0.0
    site_sd: float = 0.0
    range_km: float = 0.0
    short_record_sd: float = 0.0
    covariates: float = 0.0
    terrain: float = 0.0
    parts: float = 0.0


_SPREADS = _Moves(
    field_sd=1.0,
    site_sd=1.0,
    range_km=1.0,
    short_record_sd=1.0,
    covariates=1.0,
    terrain=1.0,
    parts=0.3,
)


@dataclass(frozen=True)
class Prior:
    persistent: Variogram
    """Its nugget is the site variance."""
    short_record: float
    """Times a site's brevity, this is added to its variance: one wild reading is no pattern."""
    shrinkage: Shrinkage

    @classmethod
    def central(cls, extent_km: float) -> "Prior":
        return cls(Variogram("exponential", 0.25**2, 0.3**2, extent_km / 8), 0.5**2, Shrinkage())

    def covariance(self, trend: Trend, distance_km: Floats, brevity: Floats) -> Floats:
        """Of the coefficients, and of the field at sites so far apart."""
        of_sites = self.persistent.covariance_at(distance_km) + np.diag(
            self.short_record * brevity + _LEAST_VARIANCE
        )
        return block_diag(trend.prior_covariance(self.shrinkage), *([of_sites] if len(of_sites) else []))

    def fitted(self, trend: Trend, network: Network, whitened: Whitened) -> "Prior":
        """By marginal likelihood, with weak priors about this one.

        With prior covariance Λ, information G and evidence h, and C = (Λ⁻¹ + G)⁻¹, the deviance is
        log|Λ| - log|C| - h'Ch. Its slope is the trace of (Λ⁻¹ - Λ⁻¹(C + Chh'C)Λ⁻¹) dΛ.
        """
        searched = network.sites[:_MOST_SITES_IN_SEARCH]
        distance_km = cdist(searched, searched)
        evidence: Floats = whitened.evidence - whitened.information[:, : len(trend.expected)] @ trend.expected
        information, evidence = _leading(whitened.information, evidence, len(trend.expected) + len(searched))

        def covariance_at(point: Floats) -> Floats:
            return self._moved(_Moves(*(point * _SPREADS))).covariance(
                trend, distance_km, network.brevity[: len(searched)]
            )

        def deviance(point: Floats) -> tuple[float, Floats]:
            covariance = covariance_at(point)
            prior_factor = np.linalg.cholesky(covariance)
            precision = inverse(prior_factor)
            factor = np.linalg.cholesky(precision + information)
            posterior = inverse(factor)
            mean = posterior @ evidence
            log_determinants = 2 * np.log(prior_factor.diagonal() * factor.diagonal()).sum()
            by_entry = precision - precision @ (posterior + np.outer(mean, mean)) @ precision
            changes = (covariance_at(point + nudge) - covariance for nudge in _NUDGE * np.eye(len(point)))
            slopes = np.array([np.vdot(by_entry, change) for change in changes]) / _NUDGE
            return log_determinants + (
                explained_at_first - evidence @ mean
            ) + point @ point, slopes + 2 * point

        # The search stops by relative change, so the large constant part is taken off.
        start = np.zeros(len(_SPREADS))
        explained_at_first = 0.0
        explained_at_first = -deviance(start)[0]
        options = {"maxiter": 20, "ftol": 1e-3, "gtol": 0.05}
        found = minimize(
            deviance, start, jac=True, method="L-BFGS-B", bounds=[(-6, 6)] * len(start), options=options
        )
        return self._moved(_Moves(*(found.x * _SPREADS)))

    def _moved(self, by: _Moves) -> "Prior":
        persistent = replace(
            self.persistent,
            partial_sill=self.persistent.partial_sill * exp(2 * by.field_sd),
            nugget=self.persistent.nugget * exp(2 * by.site_sd),
            range_km=self.persistent.range_km * exp(by.range_km),
        )
        shrinkage = Shrinkage(
            covariates=self.shrinkage.covariates * exp(by.covariates),
            terrain=self.shrinkage.terrain * exp(by.terrain),
            parts=self.shrinkage.parts * exp(by.parts),
        )
        return Prior(persistent, self.short_record * exp(2 * by.short_record_sd), shrinkage)


def _leading(information: Floats, evidence: Floats, count: int) -> tuple[Floats, Floats]:
    """What is known of the first coefficients if the others may be anything: a Schur complement."""
    if count == len(evidence):
        return information, evidence
    others = information[count:, count:] + 1e-3 * np.eye(len(evidence) - count)
    regression = np.linalg.solve(others, information[count:, :count]).T
    return (
        information[:count, :count] - regression @ information[count:, :count],
        evidence[:count] - regression @ evidence[count:],
    )
