"""The prior of the linear part: the trend's coefficients, and the persistent field at the sites."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.stations.trend import Trend
from fusion_core.methods.joint.stations.whitening import Whitened
from fusion_core.spatial.fisher_scoring import Likelihood, posterior_mode
from fusion_core.spatial.fixed_rank.low_rank import inverse
from fusion_core.spatial.kernel import WHITE, Component, Kernel
from fusion_core.support.arrays import Floats

_MOST_SITES_IN_SEARCH = 400
_NUDGE = 1e-5
_LEAST_VARIANCE = 1e-8


class Prior(NamedTuple):
    """Standard deviations in standardized units, and a range."""

    field_sd: float
    range_km: float
    site_sd: float
    short_record_sd: float
    """Squared, and times a site's brevity, this adds to its variance: one wild reading is no pattern."""
    covariate_sd: float
    terrain_sd: float
    people_sd: float
    height_sd: float
    """Of the slope on height, as a share of the physical one."""
    part_sd: float
    """Of the weight of a satellite's part, about the weight of that satellite."""

    @classmethod
    def central(cls, extent_km: float) -> "Prior":
        """The centre of the weak priors on these parameters."""
        return cls(0.3, extent_km / 8, 0.25, 0.5, 0.5, 0.1, 0.1, 0.3, 0.1)

    @property
    def persistent(self) -> Kernel:
        """Of the persistent field. A point's covariate is the root of its site's brevity."""
        field = Component("Field", (self.field_sd,), "exponential", self.range_km)
        site = Component("Site", (self.site_sd,), WHITE)
        return Kernel((field, site, Component("Short record", (self.short_record_sd,), WHITE, covariate=1)))

    @property
    def of_long_records(self) -> Kernel:
        return self.persistent.with_only(self.persistent.components[:2])

    def covariance(self, trend: Trend, distance_km: Floats, brevity: Floats) -> Floats:
        """Λ: of the coefficients, and of the field at sites so far apart."""
        of_terms = trend.prior_covariance(
            self.covariate_sd, self.terrain_sd, self.people_sd, self.height_sd, self.part_sd
        )
        own = np.diag(self.short_record_sd**2 * brevity + _LEAST_VARIANCE)
        of_sites = self.of_long_records.covariance_at(distance_km) + own
        return block_diag(of_terms, of_sites) if len(of_sites) else of_terms


_LOG_SPREAD = Prior(1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, part_sd=0.3)
"""The prior sd of each parameter's logarithm."""


def fit_prior(start: Prior, trend: Trend, network: Network, whitened: Whitened, tolerance: float) -> Prior:
    """By marginal likelihood. With information G and evidence h, let C = (Λ⁻¹ + G)⁻¹ and P = Λ⁻¹ - Λ⁻¹CΛ⁻¹.

    log L       = -½ (log|Λ| - log|C| - h'Ch)
    gradient    = ½ (r' dΛ r - tr(P dΛ)),  where r = Λ⁻¹Ch
    information = ½ tr(P dΛ P dΛ)
    """
    centre = np.array(Prior.central(network.extent_km))
    searched = network.sites[:_MOST_SITES_IN_SEARCH]
    distance_km = cdist(searched, searched)
    terms = len(trend.expected)
    evidence: Floats = whitened.evidence - whitened.information[:, :terms] @ trend.expected
    information, evidence = _leading(whitened.information, evidence, terms + len(searched))

    def prior_at(point: Floats) -> Prior:
        return Prior(*(centre * np.exp(point)).tolist())

    def covariance_at(point: Floats) -> Floats:
        return prior_at(point).covariance(trend, distance_km, network.brevity[: len(searched)])

    def likelihood_at(point: Floats) -> Likelihood:
        covariance = covariance_at(point)
        prior_factor = np.linalg.cholesky(covariance)
        precision = inverse(prior_factor)
        factor = np.linalg.cholesky(precision + information)
        posterior = inverse(factor)
        mean = posterior @ evidence
        pull = precision @ mean
        projection = precision - precision @ posterior @ precision
        nudged = np.array([covariance_at(point + nudge) for nudge in _NUDGE * np.eye(len(point))])
        changes = (nudged - covariance) / _NUDGE
        projected = projection @ changes
        return Likelihood(
            value=float(evidence @ mean / 2 - np.log(prior_factor.diagonal() * factor.diagonal()).sum()),
            gradient=(changes @ pull @ pull - np.trace(projected, axis1=1, axis2=2)) / 2,
            information=np.tensordot(projected, projected, axes=([1, 2], [2, 1])) / 2,
        )

    return prior_at(
        posterior_mode(likelihood_at, np.log(start / centre), np.array(_LOG_SPREAD), tolerance).point
    )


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
