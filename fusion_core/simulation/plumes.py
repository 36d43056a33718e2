"""Emissions, and their transport by the wind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion_core.simulation.scene import KM_PER_DEGREE, Scene
from fusion_core.simulation.weather import Weather
from fusion_core.support.arrays import Floats

# Short enough that a city leaves a streak rather than a row of beads.
_STEPS_PER_DAY = 12
_SPIN_UP_DAYS = 3
_RAINING_CLOUD = 0.85
_RAIN_OUT_PER_DAY = 1.0


@dataclass(frozen=True)
class Emitter:
    lon: float
    lat: float
    radius_km: float
    rate_per_day: float
    """What it adds at its centre, in the units of the quantity."""


@dataclass(frozen=True)
class Outbreaks:
    """Fires, dust storms or haze episodes: emitters that flare up near a typical one and die down."""

    typical: Emitter
    scatter_degrees: float
    per_week: float
    lasting_days: float

    def add_to(self, emissions: Floats, scene: Scene, random: np.random.Generator) -> None:
        typical = self.typical
        for _ in range(random.poisson(self.per_week * scene.days / 7)):
            lon, lat = random.normal((typical.lon, typical.lat), self.scatter_degrees)
            rate, length = random.lognormal(np.log([typical.rate_per_day, self.lasting_days]), 0.45)
            phase = (np.arange(scene.days) - random.uniform(0, scene.days)) / length
            active = np.abs(phase) < 1
            strength = rate * np.cos(phase[active] * np.pi / 2) ** 2
            emissions[active] += strength[:, None, None] * scene.patch(lon, lat, typical.radius_km)


def steady_emissions(scene: Scene, emitters: Sequence[Emitter]) -> Floats:
    """One map of what the emitters add in a day."""
    patches = [each.rate_per_day * scene.patch(each.lon, each.lat, each.radius_km) for each in emitters]
    return np.sum(patches, axis=0).astype(np.float32)


def transport(scene: Scene, weather: Weather, emissions: Floats, lifetime_days: float) -> Floats:
    """Daily mean maps of what is emitted, carried by the wind, and lost to settling and rain.

    The scheme is semi-Lagrangian: each cell takes the value found upwind of it one step earlier.
    """
    lon, lat = (centres.astype(np.float32) for centres in scene.grid.centres())
    north_degrees = 1 / (KM_PER_DEGREE * _STEPS_PER_DAY)
    east_degrees = north_degrees / np.cos(np.radians(lat))
    load = np.zeros_like(lon)
    means = np.zeros((scene.days, len(lon)), np.float32)
    for day in [0] * _SPIN_UP_DAYS + list(range(scene.days)):
        east = weather.eastward_km_per_day[day].ravel()
        north = weather.northward_km_per_day[day].ravel()
        upwind = scene.sampler(lon - east * east_degrees, lat - north * north_degrees)
        surviving = np.exp(-_loss_per_day(weather.cloud[day], lifetime_days) / _STEPS_PER_DAY)
        added = emissions[day].ravel() / _STEPS_PER_DAY
        means[day] = 0
        for _ in range(_STEPS_PER_DAY):
            load = surviving * (upwind @ load) + added
            means[day] += load
    return means.reshape(emissions.shape) / _STEPS_PER_DAY


def _loss_per_day(cloud: Floats, lifetime_days: float) -> Floats:
    """Flat. The rim loses everything, so that what blows in over the edge is clean."""
    rain = np.maximum(cloud - _RAINING_CLOUD, 0) / (1 - _RAINING_CLOUD)
    loss = 1 / lifetime_days + _RAIN_OUT_PER_DAY * rain
    loss[[0, -1]] = loss[:, [0, -1]] = np.inf
    return loss.ravel()
