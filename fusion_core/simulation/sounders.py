"""Satellite soundings of near-surface air temperature, with their gaps and errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.geography import elevation
from fusion_core.observations import Observations
from fusion_core.simulation.air import Air, at_height
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.orbits import Orbit, Overpass
from fusion_core.simulation.scene import KM_PER_DEGREE
from fusion_core.support.arrays import Floats

_REGIONAL_ERROR = RandomField(largest_km=900, smallest_km=120, slope=3.2, memory_days=4)
_SEA_ERROR_SHARE = 0.4


@dataclass(frozen=True)
class Sounder:
    """Retrieves a footprint's mean, plus a bias, a regional error and noise. Pairs are night, then day."""

    orbit: Orbit
    """Its daytime half."""
    days_into_cycle: int
    swath_km: float
    cloud_limit: float
    lowland_bias: tuple[float, float]
    bias_per_km: tuple[float, float]
    """Of the footprint's elevation."""
    regional_sd: float
    noise_sd: float
    """Over low land. It grows by a quarter for each kilometre of elevation."""
    footprint_km: float = 45.0

    def observe(self, air: Air, random: np.random.Generator) -> Observations:
        regional = self.regional_sd * _REGIONAL_ERROR.draw(air.scene, random, len(air.kelvin))
        overpasses = sorted(self._overpasses(air), key=lambda each: each[2])
        rows = Observations.concatenate([self._granule(air, regional, *each, random) for each in overpasses])
        return replace(rows, format="simulated", footprint_km=self.footprint_km)

    def _overpasses(self, air: Air) -> Iterator[tuple[Overpass, int, np.datetime64]]:
        """Each with the number of the map that it sees, and its time."""
        orbit = self.orbit
        scene = air.scene
        night = replace(orbit, crossing_hour=orbit.crossing_hour - 12, southward=not orbit.southward)
        midnight = scene.start.astype("datetime64[D]")
        for half in (night, orbit):
            for overpass in half.overpasses(scene.region, self.swath_km, self.footprint_km):
                first = (overpass.day - self.days_into_cycle) % orbit.repeat_days
                for day in np.arange(first, scene.days + 2, orbit.repeat_days):
                    time = midnight + np.timedelta64(int(day * 86400), "s")
                    number = int(np.floor(2 * (scene.day_of(time) + overpass.lon.mean() / 360)))
                    if 0 <= number < len(air.kelvin):
                        yield overpass, number, time

    def _granule(
        self,
        air: Air,
        regional: Floats,
        overpass: Overpass,
        number: int,
        time: np.datetime64,
        random: np.random.Generator,
    ) -> Observations:
        sampler = air.scene.sampler(overpass.lon, overpass.lat)
        cloud, kelvin, error = (sampler @ maps[number].ravel() for maps in (air.cloud, air.kelvin, regional))
        # Broken cloud makes single retrievals fail at the edge of a deck.
        clear = cloud + random.normal(0, 0.04, len(cloud)) < self.cloud_limit
        lon = overpass.lon[clear]
        lat = overpass.lat[clear]
        metres = self._mean_metres(lon, lat)
        land = (sampler @ air.scene.land.ravel().astype(float))[clear]
        bias = self.lowland_bias[number % 2] + self.bias_per_km[number % 2] * metres / 1000
        noise = self.noise_sd * (1 + metres / 4000) * random.standard_normal(len(lon))
        share = _SEA_ERROR_SHARE + (1 - _SEA_ERROR_SHARE) * land
        value = at_height(kelvin[clear], metres) + share * (bias + error[clear] + noise)
        return Observations(lon, lat, value, np.full(len(lon), time))

    def _mean_metres(self, lon: Floats, lat: Floats) -> Floats:
        """Over the three by three fields of view that make a footprint."""
        east, north = np.mgrid[-1:2, -1:2].reshape(2, 9, 1) * self.footprint_km / 3 / KM_PER_DEGREE
        return elevation(lon + east / np.cos(np.radians(lat)), lat + north).mean(axis=0)
