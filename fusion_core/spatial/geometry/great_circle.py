"""The shortest way between two places on a spherical Earth, and how other places lie to it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM
from fusion_core.support.arrays import Floats

_LEAST_SINE = 1e-7
"""Of the angle between the ends: under a metre from one another, or from being opposite."""


@dataclass(frozen=True, eq=False)
class Arc:
    """The points cos θ · start + sin θ · heading, for θ from 0 to length / radius.

    >>> arc = Arc.between((170, 0), (-170, 0))
    >>> round(arc.length_km), [float(each.round(6)[0]) for each in arc.at(np.array([arc.length_km / 4]))]
    (2224, [175.0, 0.0])
    """

    start: Floats
    heading: Floats
    """Unit vectors from the Earth's centre, at right angles."""
    length_km: float

    @classmethod
    def between(cls, first: tuple[float, float], second: tuple[float, float]) -> "Arc":
        """Each is a longitude and a latitude."""
        start = _unit_vectors(*first)
        end = _unit_vectors(*second)
        cosine = start @ end
        onward = end - cosine * start
        sine = np.linalg.norm(onward)
        if sine < _LEAST_SINE:
            raise SkyfuseError(
                "A line's two ends must differ, and must not be at opposite points of the Earth."
            )
        return cls(start, onward / sine, EARTH_RADIUS_KM * float(np.arctan2(sine, cosine)))

    def at(self, distance_km: Floats) -> tuple[Floats, Floats]:
        """The longitudes and latitudes so far along it."""
        angle = distance_km / EARTH_RADIUS_KM
        x, y, z = np.outer(self.start, np.cos(angle)) + np.outer(self.heading, np.sin(angle))
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    def along_km(self, lon: Floats, lat: Floats) -> Floats:
        """How far from the start each place is abreast of it. Negative behind the start."""
        places = _unit_vectors(lon, lat)
        return EARTH_RADIUS_KM * np.arctan2(self.heading @ places, self.start @ places)

    def aside_km(self, lon: Floats, lat: Floats) -> Floats:
        """Each place's distance from the whole circle."""
        pole = np.cross(self.start, self.heading)
        return EARTH_RADIUS_KM * np.arcsin(np.minimum(np.abs(pole @ _unit_vectors(lon, lat)), 1))


def _unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    east = np.radians(lon)
    north = np.radians(lat)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
