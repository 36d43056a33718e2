"""Satellite retrievals of aerosol optical depth, with their gaps and errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.geography import is_land
from fusion_core.observations import Observations
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.orbits import TERRA, Orbit, Overpass
from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats, Mask

# Wrong assumptions about the particles and the surface hold over whole air masses, and for days.
_REGIONAL_ERROR = RandomField(largest_km=900, smallest_km=150, slope=3.5, memory_days=10)
_SCREENING = RandomField(largest_km=700, smallest_km=100, memory_days=8)
# Dark water is an easier background than any land.
_SEA_ERROR_SHARE = 0.5
_LOWEST_RETRIEVAL = -0.05


@dataclass(frozen=True, eq=False)
class Sky:
    """What a satellite looks down on. Maps are on the scene's grid."""

    scene: Scene
    depth: Floats
    """Daily maps of the optical depth above sea level."""
    share_above_ground: Callable[[Floats, Floats], Floats]
    cloud: Floats
    brightness: Floats
    """One map, from 0 for water and forest to 1 for bare desert."""


@dataclass(frozen=True)
class Imager:
    """Retrieves gain × truth + offset, plus a regional error, a surface error and each pixel's noise."""

    swath_km: float
    pixel_km: float
    cloud_limit: float
    gain: float
    offset: float
    regional_sd: float
    desert_bias: float
    """Added where brightness is 1. It varies by a third from place to place and week to week."""
    noise_sd: float
    """Over land in clean air. It doubles at an optical depth of 0.5."""
    glint_km: tuple[float, float] = (0.0, 0.0)
    """The part of the swath in which sun glint hides the sea."""
    orbit: Orbit = TERRA
    land_only: bool = False
    screening_sd: float = 0.0
    """How far its own quality tests move the cloud limit, so that two products' gaps differ."""

    def observe(self, sky: Sky, random: np.random.Generator) -> Observations:
        expected = self._expected_error(sky, random)
        if self.screening_sd:
            sky = replace(sky, cloud=sky.cloud + self.screening_sd * _SCREENING.draw(sky.scene, random))
        overpasses = self.orbit.overpasses(sky.scene.region, self.swath_km, self.pixel_km)
        granules = [each for one in overpasses for each in self._granules(sky, expected, one, random)]
        granules.sort(key=lambda granule: granule[0])
        days, *columns = zip(*granules, strict=True)
        lon, lat, value = (np.concatenate(column, dtype=float) for column in columns)
        times = sky.scene.start + (np.array(days) * 86400).astype("timedelta64[s]")
        time = np.repeat(times, [len(part) for part in columns[0]])
        return Observations(lon, lat, value, time, format="simulated", footprint_km=self.pixel_km)

    def _expected_error(self, sky: Sky, random: np.random.Generator) -> Floats:
        """Daily maps of the error that averaging pixels does not remove."""
        surface = self.desert_bias * sky.brightness
        share = np.where(sky.scene.land, 1.0, _SEA_ERROR_SHARE)
        spread = (share * self.regional_sd + surface / 3).astype(np.float32)
        return (self.offset + surface).astype(np.float32) + spread * _REGIONAL_ERROR.draw(sky.scene, random)

    def _granules(
        self, sky: Sky, expected: Floats, overpass: Overpass, random: np.random.Generator
    ) -> Iterator[tuple[float, Floats, Floats, Floats]]:
        """The day, places and values of the clear pixels, each time that an overpass repeats."""
        land = is_land(overpass.lon, overpass.lat)
        usable = land if self.land_only else land | ~self._in_glint(overpass)
        lon = overpass.lon[usable]
        lat = overpass.lat[usable]
        sampler = sky.scene.sampler(lon, lat)
        share = sky.share_above_ground(lon, lat)
        noise_sd = self.noise_sd * np.where(land[usable], 1.0, _SEA_ERROR_SHARE)
        for day in np.arange(overpass.day, sky.scene.days, self.orbit.repeat_days):
            cloud, depth, error = (
                sampler @ maps[int(day)].ravel() for maps in (sky.cloud, sky.depth, expected)
            )
            clear = np.flatnonzero(cloud < self.cloud_limit)
            truth = depth[clear] * share[clear]
            noise = noise_sd[clear] * (1 + 2 * truth) * random.standard_normal(len(clear))
            value = np.maximum(self.gain * truth + error[clear] + noise, _LOWEST_RETRIEVAL)
            yield float(day), lon[clear], lat[clear], value

    def _in_glint(self, overpass: Overpass) -> Mask:
        return (overpass.across_km > self.glint_km[0]) & (overpass.across_km < self.glint_km[1])


MODIS = Imager(
    swath_km=2330,
    pixel_km=10,
    cloud_limit=0.39,
    gain=1.08,
    offset=-0.01,
    regional_sd=0.028,
    desert_bias=0.42,
    noise_sd=0.035,
    glint_km=(100, 600),
)
# Its nine cameras tell haze from ground, and one of them always looks away from the glint.
MISR = Imager(
    swath_km=380,
    pixel_km=17.6,
    cloud_limit=0.41,
    gain=0.9,
    offset=0.025,
    regional_sd=0.018,
    desert_bias=0.09,
    noise_sd=0.018,
)
