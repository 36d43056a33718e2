"""Wind and cloud, which move the aerosol and hide it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats

_PRESSURE = RandomField(largest_km=2500, smallest_km=400, slope=5.5, memory_days=6, drift_km_per_day=200)
_FRONTS = RandomField(largest_km=1800, smallest_km=50, slope=2.9, memory_days=2, drift_km_per_day=500)
# Cloudy spells that stay put are what leaves holes in a whole week's map.
_SPELLS = RandomField(largest_km=1200, smallest_km=150, slope=3.2, memory_days=14)


@dataclass(frozen=True, eq=False)
class Weather:
    """A map for each day."""

    eastward_km_per_day: Floats
    northward_km_per_day: Floats
    cloud: Floats
    """From 0 to 1. An instrument sees the sky where this is under its own limit."""


@dataclass(frozen=True)
class Climate:
    mean_wind_km_per_day: tuple[float, float]
    """Eastward and northward."""
    eddy_wind_km_per_day: float
    cloudiness: float = 0.0
    """At 0, cloud is spread evenly from 0 to 1; each unit moves it by one standard deviation."""
    cloudy_places: Sequence[tuple[float, float, float, float]] = ()
    """Longitude, latitude, radius in kilometres, and the cloudiness added there."""

    def draw(self, scene: Scene, random: np.random.Generator) -> Weather:
        # Wind along the contours of a smooth field swirls without piling anything up.
        width_km, height_km = scene.cell_km
        pressure = _PRESSURE.draw(scene, random)
        northward_slope = np.gradient(pressure, height_km, axis=1)
        eastward_slope = np.gradient(pressure, width_km, axis=2)
        scale = self.eddy_wind_km_per_day / float(np.hypot(eastward_slope.std(), northward_slope.std()))
        east, north = self.mean_wind_km_per_day
        cloudiness = self.cloudiness + sum(more * scene.patch(*at) for *at, more in self.cloudy_places)
        cloud = ndtr(0.66 * _FRONTS.draw(scene, random) + 0.75 * _SPELLS.draw(scene, random) + cloudiness)
        return Weather(east - scale * northward_slope, north + scale * eastward_slope, cloud)
