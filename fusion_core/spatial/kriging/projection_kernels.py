"""A compiled loop for the exponential model, since NumPy's own exponential is not vectorized on most processors."""

import numpy as np
from numba import njit

from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.support.arrays import Floats


@njit(nogil=True, cache=True, error_model="numpy", fastmath=True)
def exponential_covariances(
    points: Floats,
    target_axes: Floats,
    range_km: float,
    partial_sill: float,
    nugget: float,
    step_variance: float,
) -> Floats:
    """partial_sill · exp(-h / range) + step_variance, plus the nugget at h = 0. Good to about 1e-14.

    There is a row a point, and a column for each target in `target_axes`, which is (3, n).
    """
    result = np.empty((len(points), target_axes.shape[1]))
    east = target_axes[0]
    north = target_axes[1]
    up = target_axes[2]
    for point in range(len(points)):
        point_east = points[point, 0]
        point_north = points[point, 1]
        point_up = points[point, 2]
        row = result[point]
        for i in range(len(row)):
            squared = (east[i] - point_east) ** 2 + (north[i] - point_north) ** 2 + (up[i] - point_up) ** 2
            distance = np.sqrt(squared)
            # exp(-h) is exp(-h/128) squared seven times, and for that a short series is enough.
            exponent = -min(distance / range_km, 40.0) / 128
            correlation = 1.0
            for order in range(11, 0, -1):
                correlation = 1 + correlation * (exponent * (1 / order))
            for _ in range(7):
                correlation *= correlation
            shared_nugget = nugget if distance < SAME_PLACE_KM else 0.0
            row[i] = partial_sill * correlation + step_variance + shared_nugget
    return result
