"""Whether an image's gaps fall at random.

A likelihood takes it that they do, and lets a map return to its surroundings' mean within a wide gap. Where the
pixels beside gaps are unlike their surroundings, that mean is of the wrong places.
"""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.points import Points
from fusion_core.support.arrays import Floats

_FEWEST_PIXELS = 2000
_PIXELS_TESTED = 6000
_RING = 20
"""The distance to this neighbour is the same all over an image, but for where gaps are near."""
_THINNING = 16
_SURROUNDING = 30
_TILES_A_SIDE = 6
_CONVINCING = 5.0
"""Standard errors, from the disagreement between tiles."""
_AT_AN_EDGE = 0.4
"""How much further that neighbour is from a pixel on a straight edge: √2 - 1."""
_LEAST_CONTRAST = 0.2
"""In sd of the image."""


def gaps_are_informative(images: list[Points]) -> bool:
    """By the regression of each pixel's contrast with its surroundings on how open its neighbourhood is."""
    sums = [_tile_sums(image) for image in images if image.size >= _FEWEST_PIXELS]
    products, squares = np.hstack([np.empty((2, 0)), *sums])
    if np.count_nonzero(squares > 0.1) < _TILES_A_SIDE**2 / 2:
        return False
    slope = products.sum() / squares.sum()
    error = np.linalg.norm(products - slope * squares) / squares.sum()
    return bool(abs(slope) > max(_CONVINCING * error, _LEAST_CONTRAST / _AT_AN_EDGE))


def _tile_sums(image: Points) -> Floats:
    """The regression's two sums in each tile. There are none for scattered soundings, which have no edges."""
    shuffled = np.random.default_rng(0).permutation(image.size)
    tested = image.take(shuffled[:_PIXELS_TESTED])
    reach = KDTree(image.xyz, balanced_tree=False).query(tested.xyz, [_RING + 1])[0][:, 0]
    least, whole = np.quantile(reach, [0.05, 0.3])
    if least <= 0.9 * whole:
        return np.empty((2, 0))
    openness = np.clip(reach / whole - 1, 0, 1)
    openness -= openness.mean()
    sparse = image.take(shuffled[::-_THINNING])
    surroundings = sparse.value[KDTree(sparse.xyz).query(tested.xyz, _SURROUNDING)[1]].mean(axis=1)
    position = tested.xyz[:, :2] - tested.xyz[:, :2].min(axis=0)
    column, row = (position / (1.001 * position.max(axis=0) + 1e-9) * _TILES_A_SIDE).astype(int).T
    tile = row * _TILES_A_SIDE + column
    return np.array([np.bincount(tile, openness * each) for each in (tested.value - surroundings, openness)])
