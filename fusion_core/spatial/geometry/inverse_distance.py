"""A quick, continuous interpolation, for where kriging would be more than is needed."""

from typing import Any

from scipy.spatial import KDTree

from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.points import sparse_rows
from fusion_core.support.arrays import Floats

_TIE = 1e-3


def inverse_distance_weights(tree: KDTree, xyz: Floats, count: int) -> Any:
    """Sparse, with a row for each place, which adds up to 1, and a column for each of the tree's points.

    The `count` nearest weigh (1/d - 1/R)², where R is just beyond the last of them. So a point's weight has
    fallen to next to nothing when another takes its place.
    """
    distance_km, nearest = tree.query(xyz, range(1, 1 + min(count, tree.n)))
    distance_km += SAME_PLACE_KM
    weights = (1 / distance_km - (1 - _TIE) / distance_km[:, -1:]) ** 2
    return sparse_rows(nearest, weights / weights.sum(axis=1, keepdims=True), tree.n)
