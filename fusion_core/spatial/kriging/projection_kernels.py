"""A compiled loop for the exponential model, since NumPy's own exponential is not vectorized on most processors."""

import numpy as np
from numba import njit

from fusion_core.spatial.variogram.covariance import SAME_PLACE_KM
from fusion_core.support.arrays import Floats


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)
def exponential_covariances(
    points: Floats, axes: Floats, range_km: float, sill: float, nugget: float, level: float
) -> Floats:
    """A row a point, and a column for each target in `axes`, which is (3, n). Good to about 1e-14."""
    result = np.empty((len(points), axes.shape[1]))
    east, north, up = axes[0], axes[1], axes[2]
    for point in range(len(points)):
        x, y, z, row = points[point, 0], points[point, 1], points[point, 2], result[point]
        for i in range(len(row)):
            distance = np.sqrt((east[i] - x) ** 2 + (north[i] - y) ** 2 + (up[i] - z) ** 2)
            # exp(-h) is exp(-h/128) squared seven times, and for that a short series is enough.
            small, value = -min(distance / range_km, 40.0) / 128, 1.0
            for order in range(11, 0, -1):
                value = 1 + value * (small * (1 / order))
            for _ in range(7):
                value *= value
            row[i] = sill * value + level + (nugget if distance < SAME_PLACE_KM else 0.0)
    return result
