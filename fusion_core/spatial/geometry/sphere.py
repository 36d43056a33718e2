"""Positions and distances on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from fusion_core.support.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def wrap_longitude(lon: ArrayLike) -> Floats:
    """Longitudes in [-180, 180). Those already there keep every digit.

    >>> wrap_longitude([180, 359, -10.1]).tolist()
    [-180.0, -1.0, -10.1]
    """
    degrees = np.asarray(lon, dtype=float)
    shifted = degrees - 360 * np.floor((degrees + 180) / 360)
    return shifted + 360 * (shifted < -180)


def distance_km(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    """Great-circle distance, in a form that is accurate for neighbours and antipodes alike.

    >>> round(float(distance_km(179.9, 0, -179.9, 0)), 1)
    22.2
    """
    east, north, up = _direction(lon1, lat1, lon2, lat2)
    return EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up)


def local_xyz(lon: ArrayLike, lat: ArrayLike, centre: tuple[float, float]) -> Floats:
    """Kilometres east, north and up from `centre` (longitude, latitude), one row a point.

    Straight lines between these points are chords, on which every covariance model is valid.
    """
    east, north, up = _direction(np.ravel(lon), np.ravel(lat), *centre)
    return EARTH_RADIUS_KM * np.column_stack([east, north, up - 1])


def lon_lat(xyz: Floats, centre: tuple[float, float]) -> tuple[Floats, Floats]:
    """The inverse of `local_xyz`. A point under the surface is taken straight up to it.

    >>> np.round(lon_lat(local_xyz(-170, 20, (160, 55)), (160, 55)), 6).tolist()
    [[-170.0], [20.0]]
    """
    centre_lon, centre_lat = centre
    east, north, up = (xyz / EARTH_RADIUS_KM + [0, 0, 1]).T
    here = np.radians(centre_lat)
    outward = up * np.cos(here) - north * np.sin(here)
    polar = up * np.sin(here) + north * np.cos(here)
    lon = wrap_longitude(centre_lon + np.degrees(np.arctan2(east, outward)))
    return lon, np.degrees(np.arctan2(polar, np.hypot(east, outward)))


def _direction(
    lon: ArrayLike, lat: ArrayLike, from_lon: ArrayLike, from_lat: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The unit vector to a point, along the east, north and up of another."""
    turn = np.radians(wrap_longitude(np.subtract(lon, from_lon, dtype=float)))
    there = np.radians(lat, dtype=float)
    here = np.radians(from_lat, dtype=float)
    # In the plane of the origin's meridian: away from the Earth's axis, and along it.
    outward = np.cos(there) * np.cos(turn)
    polar = np.sin(there)
    east = np.cos(there) * np.sin(turn)
    north = polar * np.cos(here) - outward * np.sin(here)
    up = polar * np.sin(here) + outward * np.cos(here)
    return east, north, up
