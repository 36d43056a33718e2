"""Fitting the stations' side of the model: its kernel and the linear part's prior, in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.methods.joint.dispersion import CONSTANT_VARIANCE, Dispersion
from fusion_core.methods.joint.families import Options, StationFamily
from fusion_core.methods.joint.linear import Linear
from fusion_core.methods.joint.network import Network
from fusion_core.methods.joint.prior import Prior
from fusion_core.methods.joint.spreads import Spreads, obstacle_to_fitting, standardized
from fusion_core.methods.joint.trend import Trend
from fusion_core.methods.joint.whitening import Design, Whitened
from fusion_core.prepare.readings import Readings
from fusion_core.prepare.transform import Transform
from fusion_core.spatial.geometry.places import extent_km
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.spatial.vecchia.kernel import Kernel
from fusion_core.spatial.vecchia.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia.scoring import TOLERANCE, Estimate, kernel_at, maximize
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress

_ROUNDS = 3
_ROUGH_TOLERANCE = 3.0
"""For a fit that only starts the next one."""
_TERMS_IN_ROUNDS = (1500, 2500, 6000)
_ORDINARY_KURTOSIS = 10
_MOST_TIMES_THE_TERMS = 6
_READINGS_IN_ROUNDS = 30_000

_MOST_DRAWS = 12
_TERMS_OF_DRAWS = 600


@dataclass(frozen=True, eq=False)
class Units:
    """standardized = (transformed - mean) / scale"""

    transform: Transform
    mean: float
    spreads: Spreads
    floor: float
    """The least value that the map may show."""

    @classmethod
    def of(cls, readings: Readings, transform: Transform, floor: float) -> "Units":
        values = transform.forward(readings.value)
        mean = float(values.mean())
        return cls(
            transform,
            mean,
            Spreads.of(values, readings.step, size=1.0 if transform.log else abs(mean)),
            floor,
        )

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
    kernel: Kernel
    prior: Prior
    dispersion: Dispersion
    history: tuple[float, ...]
    optimism: float = 1.0
    """How much larger squared errors are at new readings than at those which set the parameters (Akaike 1970)."""
    obstacle: str | None = None
    """Why nothing could be estimated, so that the parameters are the centres of their priors."""


def estimate(
    network: Network,
    predictors: Floats,
    units: Units,
    trend: Trend,
    options: Options,
    held: Mapping[str, Any],
    progress: Progress,
) -> Parameters:
    """Stochastic EM: the kernel is fitted to residuals from draws of the linear part, and not from its best fit,
    which would leave them too small."""
    points = units.points(network, trend.multipliers(predictors))
    design = Design(trend.design(predictors), network.site, len(network.sites))
    options = replace(options, held=standardized(held, units.scale))
    family = StationFamily(options, trend.varying, _shows_error(network, points))
    central = Prior.central(options.extent_km)
    if obstacle := obstacle_to_fitting(
        points._replace(value=units.transform.forward(network.readings.value))
    ):
        return Parameters(
            units, trend, kernel_at(family, {}), central, CONSTANT_VARIANCE, (), obstacle=obstacle
        )
    rows = _sampled_steps(network)
    shuffled = np.random.default_rng(0).permutation(len(network))
    more = _for_heavy_tails(points)

    found = Estimate(kernel_at(family, {}), {}, ())
    for turn in range(_ROUNDS):
        whitened = Whitened.of(found.kernel, network, points, design, rows)
        linear = Linear(whitened, central.fitted(trend, network, whitened), trend, network)
        terms, draws = _residual_terms(
            network, points, design, linear, np.sort(shuffled[: more * _TERMS_IN_ROUNDS[turn]])
        )
        tolerance = TOLERANCE if turn == _ROUNDS - 1 else _ROUGH_TOLERANCE
        found = maximize(
            family, terms, found.position, weight=1 / draws, tolerance=tolerance, progress=progress
        )
    prior = central.fitted(trend, network, Whitened.of(found.kernel, network, points, design, rows))
    optimism = 1 + 2 * found.effective_parameters / len(network)
    return Parameters(units, trend, found.kernel, prior, CONSTANT_VARIANCE, found.history, optimism)


def options_for(network: Network, units: Units, settings: Mapping[str, Any], anisotropy: bool) -> Options:
    return Options(
        extent_km=extent_km(network.places) or 100.0,
        scales=settings["scales"],
        anisotropy=anisotropy,
        through_time=bool(np.ptp(network.time)),
        level_sd=units.spreads.level_sd,
    )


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
    every = max(1, min(len(network) // _READINGS_IN_ROUNDS, len(times) // 20))
    return np.flatnonzero(step % every == 0)


def _residual_terms(
    network: Network, points: Points, design: Design, linear: Linear, rows: Integers
) -> tuple[Neighbourhoods, int]:
    """The likelihood's terms for some readings, once for each draw. Few readings get more draws."""
    draws = int(np.clip(_TERMS_OF_DRAWS // len(rows), 1, _MOST_DRAWS))
    shocks = np.random.default_rng(0).normal(size=(design.width, draws))
    root = np.linalg.cholesky(linear.covariance)
    sets = np.column_stack([network.earlier(rows), rows])
    parts = [
        Neighbourhoods(
            points._replace(value=points.value - design.times(linear.mean + departure)), sets
        ).trimmed()
        for departure in (root @ shocks).T
    ]
    return Neighbourhoods.stacked(parts), draws
