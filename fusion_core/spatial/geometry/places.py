"""The layout of a set of points: its extent, its tiles, and the points that coincide."""

from math import ceil

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.support.arrays import Floats, Integers

# A unit vector that lines up with no grid, so that few distinct points project to one spot.
_OBLIQUE = np.sqrt(np.array([2, 3, 5, 7]) / 17)


def extent_km(xyz: Floats) -> float:
    """Nearly the largest distance between two points, found by walking to the farthest point twice."""
    if not len(xyz):
        return 0.0
    from_first = np.linalg.norm(xyz - xyz[0], axis=1)
    farthest = xyz[from_first.argmax()]
    from_farthest = np.linalg.norm(xyz - farthest, axis=1)
    return float(from_farthest.max())


def tiles(xyz: Floats, size: int) -> list[Integers]:
    """The rows of compact tiles of at most `size` points and about equal counts."""

    def split(rows: Integers, count: int) -> list[Integers]:
        if count <= 1:
            return [rows]
        points = axes.take(rows, axis=1)
        longest_axis = np.ptp(points, axis=1).argmax()
        half = count // 2
        cut = len(rows) * half // count
        order = rows[np.argpartition(points[longest_axis], cut)]
        return split(order[:cut], half) + split(order[cut:], count - half)

    axes = np.ascontiguousarray(xyz.T)
    return split(np.arange(len(xyz)), ceil(len(xyz) / size))


def evenly_spread(blocks: list[Integers], share: float) -> list[Integers]:
    """About that share of the blocks, spread through the list at no fixed period."""
    if share >= 1:
        return blocks
    golden_sequence = np.arange(len(blocks)) * (5**0.5 - 1) / 2 % 1
    count = max(1, int(share * len(blocks)))
    chosen = np.argsort(golden_sequence)[:count]
    return [blocks[index] for index in np.sort(chosen)]


def coincident(xyz: Floats, step: Integers) -> tuple[Integers, Integers]:
    """The rows that share their place and step with another, and for each a label of that place."""
    points = np.column_stack([xyz, step])
    # Sorting along one line rules out nearly every point for far less than a tree costs.
    projected = points @ _OBLIQUE
    order = np.argsort(projected)
    close = np.flatnonzero(np.diff(projected[order]) < SAME_PLACE_KM)
    rows = np.union1d(order[close], order[close + 1])
    if not len(rows):
        return rows, rows
    distinct, index = np.unique(points[rows], axis=0, return_inverse=True)
    first, second = KDTree(distinct).query_pairs(SAME_PLACE_KM, output_type="ndarray").T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(distinct), len(distinct)))
    _, component = connected_components(links, directed=False)
    place = component[index]
    shared = np.bincount(place)[place] > 1
    return rows[shared], place[shared]
