"""Where and when a sun-synchronous satellite's pixels fall."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fusion_core.simulation.scene import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

_KM_PER_RADIAN = KM_PER_DEGREE * 180 / np.pi


@dataclass(frozen=True, eq=False)
class Overpass:
    lon: Floats
    lat: Floats
    across_km: Floats
    """From the ground track, positive to the left of the flight: east, on the way south."""
    day: float
    """When it happens in the first repeat cycle, in days from a midnight UTC."""


@dataclass(frozen=True)
class Orbit:
    """A circular orbit whose ground track repeats."""

    inclination_degrees: float
    revolutions: int
    repeat_days: int
    crossing_hour: float
    """The local solar time at which it crosses the equator."""
    southward: bool
    """The half of the orbit that is observed, and that `crossing_hour` refers to."""

    def overpasses(self, region: Grid, swath_km: float, pixel_km: float) -> Iterator[Overpass]:
        """The pixels in a region from each revolution of one repeat cycle."""
        lon, lat, across_km, delay = self._half_orbit(region, swath_km, pixel_km)
        middle = (lon.max() + lon.min()) / 2
        reach = (np.ptp(lon) + region.east - region.west) / 2
        for day in np.arange(self.revolutions) * self.repeat_days / self.revolutions:
            shift = region.unwrap(15 * self.crossing_hour - 360 * day + middle) - middle
            if abs(shift + middle - region.centre[0]) > reach:
                continue
            inside = region.contains(lon + shift, lat)
            if inside.any():
                when = (day + delay[inside].mean()) % self.repeat_days
                yield Overpass(region.unwrap(lon[inside] + shift), lat[inside], across_km[inside], when)

    def _half_orbit(self, region: Grid, swath_km: float, pixel_km: float) -> tuple[Floats, ...]:
        """Pixels at the region's latitudes for a crossing of the equator at 0°, and days after it."""
        along = np.arange(-np.pi / 2, np.pi / 2, pixel_km / _KM_PER_RADIAN)[:, None]
        across = np.arange(pixel_km - swath_km, swath_km, 2 * pixel_km) / 2 / _KM_PER_RADIAN
        heading = np.radians(self.inclination_degrees) * (-1 if self.southward else 1)
        forward = np.sin(along) * np.cos(across)
        left = np.sin(across)
        lat = np.degrees(np.arcsin(forward * np.sin(heading) + left * np.cos(heading)))
        rows, columns = np.nonzero((lat >= region.south) & (lat <= region.north))
        east = forward[rows, columns] * np.cos(heading) - left[columns] * np.sin(heading)
        delay = along[rows, 0] / (2 * np.pi) * self.repeat_days / self.revolutions
        # The Earth turns under the orbit meanwhile.
        lon = np.degrees(np.arctan2(east, np.cos(along[rows, 0]) * np.cos(across[columns]))) - 360 * delay
        return lon, lat[rows, columns], across[columns] * _KM_PER_RADIAN, delay


TERRA = Orbit(inclination_degrees=98.2, revolutions=233, repeat_days=16, crossing_hour=10.5, southward=True)
AQUA = Orbit(inclination_degrees=98.2, revolutions=233, repeat_days=16, crossing_hour=13.5, southward=False)
SUOMI_NPP = Orbit(
    inclination_degrees=98.7, revolutions=227, repeat_days=16, crossing_hour=13.5, southward=False
)
