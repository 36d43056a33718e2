"""Fitting the stations' stage: its kernel and the linear part's prior, in turn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from fusion_core.methods.joint.families import Options, StationFamily
from fusion_core.methods.joint.floor import floor
from fusion_core.methods.joint.settings import Settings
from fusion_core.methods.joint.spreads import Spreads, obstacle_to_fitting, standardized
from fusion_core.methods.joint.stations.linear import Linear
from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.stations.predictors import Predictors
from fusion_core.methods.joint.stations.prior import Prior, fit_prior
from fusion_core.methods.joint.stations.trend import Trend
from fusion_core.methods.joint.stations.whitening import Design, Whitened
from fusion_core.prepare import Inputs
from fusion_core.prepare.transform import Transform
from fusion_core.spatial.fisher_scoring import TOLERANCE
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.variogram.residuals import place_keys
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.spatial.vecchia.scoring import Estimate, kernel_at, maximize
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress

_MOST_ROUNDS = 12
_ROUGH_TOLERANCE = 3.0
"""For a first round from nothing, on a quarter of the terms."""
_TERMS_AT_UNIT_TOLERANCE = 2500
_LOOSEST_TOLERANCE = 20.0
_SETTLED_IN_TOLERANCES = 10
"""A round that gains less than this leaves next to nothing for another."""

_TERMS = 6000
_ORDINARY_KURTOSIS = 10
_MOST_TIMES_THE_TERMS = 6
_READINGS_FOR_LINEAR_PART = 30_000
_DRAWS = 12
_FEWEST_TERMS = 1500


@dataclass(frozen=True, eq=False)
class Units:
    """standardized = (transformed - mean) / scale"""

    transform: Transform
    mean: float
    spreads: Spreads
    floor: float
    """The least value that the map may show."""

    @classmethod
    def of(cls, inputs: Inputs, network: Network) -> "Units":
        transform = inputs.transform
        values = transform.forward(network.readings.value)
        mean = float(values.mean())
        spreads = Spreads.of(values, network.readings.step, size=1.0 if transform.log else abs(mean))
        return cls(transform, mean, spreads, floor(inputs))

    @property
    def scale(self) -> float:
        return self.spreads.within

    @property
    def standard_floor(self) -> float:
        return (self.floor - self.mean) / self.scale

    def points(self, network: Network, multipliers: Floats) -> Points:
        readings = network.readings
        stated = self.transform.forward_variance(readings.value, np.nan_to_num(readings.error))
        return Points.of(
            network.xyz,
            time=network.time,
            covariates=multipliers,
            error_variance=stated / self.scale**2,
            value=(self.transform.forward(readings.value) - self.mean) / self.scale,
        )


@dataclass(frozen=True, eq=False)
class Parameters:
    """All that is estimated from the readings, but for the linear part itself."""

    units: Units
    trend: Trend
    residual: Estimate
    prior: Prior
    obstacle: str | None = None
    """Why nothing could be estimated, so that the parameters are the centres of their priors."""


def estimate(
    inputs: Inputs,
    network: Network,
    predictors: Predictors,
    settings: Settings,
    held: Mapping[str, Any],
    progress: Progress,
    start: Parameters | None = None,
) -> Parameters:
    """Stochastic EM, until a round gains next to nothing. `start` is from a fit to much the same readings.

    Each round fits the linear part's prior under the present kernel. It then fits the kernel to the residuals from
    draws of the linear part, and not from its best fit, which would leave them too small.
    """
    values = predictors.at_readings(network.readings, progress)
    units = Units.of(inputs, network)
    trend = Trend.of(predictors, values, units.mean, units.spreads)
    points = units.points(network, trend.multipliers(values))
    design = Design(trend.design(values), network.site, len(network.sites))
    options = Options(
        extent_km=network.extent_km,
        scales=settings.scales,
        anisotropy=settings.anisotropy and held.get("anisotropy_ratio") != 1,
        through_time=bool(np.ptp(network.time)),
        level_sd=units.spreads.level_sd,
        held=standardized(held, units.scale),
    )
    family = StationFamily(options, trend.varying, _shows_error(network, points))
    position = start.residual.position if start else {}
    prior = start.prior if start else Prior.central(network.extent_km)
    if obstacle := obstacle_to_fitting(
        points._replace(value=units.transform.forward(network.readings.value))
    ):
        central = Estimate(kernel_at(family, {}), {})
        return Parameters(units, trend, central, Prior.central(network.extent_km), obstacle)

    rows = _sampled_steps(network)
    count = min(len(network), _for_heavy_tails(points) * _TERMS)
    terms = _Terms(network, points, design, count)
    tolerance = _refit_tolerance(count) if start else TOLERANCE
    of_prior = _refit_tolerance(len(network.places)) if start else TOLERANCE
    history: tuple[float, ...] = ()
    for turn in range(_MOST_ROUNDS):
        whitened = Whitened.of(kernel_at(family, position), network, points, design, rows)
        prior = fit_prior(prior, trend, network, whitened, of_prior)
        sample = terms.less_draws_of(Linear(whitened, prior, trend, network))
        if turn == 0 and not start:
            quarter = sample._replace(sets=sample.sets[::4].copy())
            position = maximize(family, quarter, weight=terms.weight, tolerance=_ROUGH_TOLERANCE).position
            continue
        found = maximize(
            family, sample, position, weight=terms.weight, tolerance=tolerance, progress=progress
        )
        position = found.position
        history = history or found.history
        if not found.history or np.ptp(found.history) < _SETTLED_IN_TOLERANCES * tolerance:
            break
    return Parameters(
        units, trend, Estimate(found.kernel, position, history, found.effective_parameters), prior
    )


def _refit_tolerance(terms: int) -> float:
    """A refit that stops short keeps a trace of the readings that it lacks, and so flatters the scores.

    It does so by about the distance that is left, in standard errors, over the count of terms.
    """
    return float(np.clip((terms / _TERMS_AT_UNIT_TOLERANCE) ** 2, TOLERANCE, _LOOSEST_TOLERANCE))


def _shows_error(network: Network, points: Points) -> bool:
    """Whether readings with no stated error share a place and a step. Such readings are next to each other."""
    repeats = (np.diff(network.time) == 0) & (np.diff(network.place) == 0)
    return bool((repeats & (points.error_variance[1:] == 0)).any())


def _for_heavy_tails(points: Points) -> int:
    """How many times the usual sample it takes. A variance's error grows with the kurtosis: a few storms set rain's."""
    departures = points.value - mean_by_label(points.time, points.value)
    kurtosis = np.mean(departures**4) / max(np.mean(departures**2) ** 2, 1e-100)
    return int(np.clip(kurtosis // _ORDINARY_KURTOSIS, 1, _MOST_TIMES_THE_TERMS))


def _sampled_steps(network: Network) -> Integers:
    """The rows of evenly spaced steps: enough to know the prior, and at least twenty steps' worth."""
    times, step = np.unique(network.time, return_inverse=True)
    every = max(1, min(len(network) // _READINGS_FOR_LINEAR_PART, len(times) // 20))
    return np.flatnonzero(step % every == 0)


class _Terms:
    """The likelihood's terms for a sample of the readings, dealt among some draws. Few readings get several each.

    What is random goes by place and step, so a fit without a site has much the same sample and draws.
    """

    def __init__(self, network: Network, points: Points, design: Design, count: int) -> None:
        rows = network.sample(count)
        repeats = int(np.clip(_FEWEST_TERMS // count, 1, _DRAWS))
        first_draw = np.floor(_DRAWS * place_keys(1e6 * network.keys[rows, None]))
        sets = np.column_stack([network.earlier[rows], rows])
        numbered = points._replace(value=np.arange(points.size, dtype=float))
        parts = [
            Neighbourhoods(numbered, sets[(draw - first_draw) % _DRAWS < repeats]).trimmed()
            for draw in range(_DRAWS)
        ]
        self.weight = 1 / repeats
        self._sample = Neighbourhoods.stacked(parts)
        self._row = self._sample.points.value.astype(int)
        self._draw = np.repeat(np.arange(_DRAWS), [part.points.size for part in parts])
        self._value = points.value
        self._design = design
        self._shocks = _shocks(design.terms.shape[1], network.sites)

    def less_draws_of(self, linear: Linear) -> Neighbourhoods:
        draws = linear.mean[:, None] + np.linalg.cholesky(linear.covariance) @ self._shocks
        residuals = self._value[self._row] - self._design.times(draws)[self._row, self._draw]
        return self._sample._replace(points=self._sample.points._replace(value=residuals))


def _shocks(terms: int, sites: Floats) -> Floats:
    """A row for each term and site. Opposite pairs, with a variance of exactly one, leave little to chance."""
    labels = np.vstack([np.arange(terms)[:, None] * [1, 0, 0], sites])
    keys = [place_keys(np.column_stack([labels, np.full(len(labels), pair)])) for pair in range(_DRAWS // 2)]
    normal = ndtri(np.column_stack(keys))
    normal /= np.sqrt(np.mean(normal**2, axis=1, keepdims=True))
    return np.kron(normal, [1, -1])
