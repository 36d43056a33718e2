"""What an empirical variogram is summed from. These are tuples so that compiled code can take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fusion_core.support.arrays import Floats, Integers


class Cone(NamedTuple):
    """The directions whose pairs count. The default lets every pair in."""

    east: float = 0.0
    north: float = 0.0
    least_squared_cosine: float = 0.0
    """Of the angle between a pair and the unit vector (east, north)."""

    @classmethod
    def around(cls, azimuth: float | None, tolerance: float) -> "Cone":
        """Within `tolerance` degrees of an azimuth, which is in degrees clockwise from north."""
        if azimuth is None or tolerance >= 90:
            return cls()
        angle = np.radians(azimuth)
        squared_cosine = np.cos(np.radians(tolerance)) ** 2
        # A pair on the cone's very edge must not fall out by rounding.
        return cls(float(np.sin(angle)), float(np.cos(angle)), float(squared_cosine - 1e-12))


class BinSums(NamedTuple):
    """Sums over the pairs in each bin of distance."""

    pairs: Floats
    distance_km: Floats
    terms: Floats
    """Of (zᵢ - zⱼ)², or for the robust estimator of |zᵢ - zⱼ|^½."""

    @classmethod
    def total(cls, parts: Sequence["BinSums"], bins: int) -> "BinSums":
        """Over all the parts, of which there may be none."""
        return cls(
            pairs=sum((part.pairs for part in parts), np.zeros(bins)),
            distance_km=sum((part.distance_km for part in parts), np.zeros(bins)),
            terms=sum((part.terms for part in parts), np.zeros(bins)),
        )


class Tiles(NamedTuple):
    """Readings in compact tiles, one tile after another."""

    axes: Floats
    """East, north and up: (3, n)."""
    value: Floats
    starts: Integers
    """Each tile's first reading, and then the count of all readings."""
    low_corner: Floats
    """Of the box around each tile: (tiles, 3)."""
    high_corner: Floats
