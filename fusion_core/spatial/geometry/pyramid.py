"""Neighbours at several distances: the nearest of all points, then the nearest of ever fewer."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from scipy.spatial import KDTree

from fusion_core.support.arrays import Floats, Integers, Mask

_THINNING = 5
_SMALLEST = 30
_FALLING = 0.7
_FEWEST_FAR = 4


class Pyramid:
    """Points are in random order, or better `spread_order`. Results are indices, nearest first, padded with -1.

    Nearest points alone all lie on one shore of a gap, and say nothing of the broad pattern.
    """

    def __init__(self, xyz: Floats) -> None:
        self._xyz = xyz
        self._sizes = [len(xyz)]
        """Each level holds so many of the first points."""
        while self._sizes[-1] > _SMALLEST:
            self._sizes.append(ceil(self._sizes[-1] / _THINNING))
        self._trees: dict[int, KDTree] = {}

    def nearest(self, xyz: Floats, near: int, far: int = 0, first: int = 0) -> Integers:
        """`near` from level `first`, `far` from the next, and from each coarser one somewhat fewer, down to four."""
        found = [self._query(first, xyz, near)]
        if far and near < self._sizes[first]:
            for level in range(first + 1, len(self._sizes)):
                found.append(self._query(level, xyz, far))
                far = max(round(_FALLING * far), min(far, _FEWEST_FAR))
        return np.hstack(found)

    def earlier(self, points: Integers, near: int, far: int = 0) -> Integers:
        """For some of the points themselves, among those that come before them."""
        coarser_sizes = np.array(self._sizes[1:], int)
        coarsest_level = (points[:, None] < coarser_sizes).sum(axis=1)
        parts = []
        for level in np.unique(coarsest_level).tolist():
            members = points[coarsest_level == level]
            xyz = self._xyz[members]
            # At least one in `_THINNING` of a level's points comes before any of these.
            candidates = self._query(level, xyz, (_THINNING + 1) * near)
            found = _leading(candidates, candidates < members[:, None], near)
            if far and level + 1 < len(self._sizes):
                found = np.hstack([found, self.nearest(xyz, far, far, level + 1)])
            parts.append(found)
        by_level = np.argsort(coarsest_level, kind="stable")
        return _stacked(parts)[np.argsort(by_level)]

    def _query(self, level: int, xyz: Floats, count: int) -> Integers:
        size = self._sizes[level]
        if not size or not count:
            return np.empty((len(xyz), 0), int)
        if level not in self._trees:
            self._trees[level] = KDTree(self._xyz[:size], balanced_tree=False, compact_nodes=False)
        count = min(count, size)
        _, found = self._trees[level].query(xyz, count)
        return found.reshape(len(xyz), count)


def spread_order(x: Floats, y: Floats, order: Integers) -> Integers:
    """An order in which any first part covers the plane evenly, so that a lone pixel in a gap comes early.

    Each square of a quadtree chooses one of its points, and those that larger squares choose come first.
    `order` is one at random, which settles the choices.
    """
    if len(x) <= _SMALLEST:
        return order
    extent = max(np.ptp(x), np.ptp(y)) * 1.001 or 1.0
    depth = int(np.log2(len(x)) / 2) + 1
    squares_per_unit = 2**depth / extent
    column = ((x[order] - x.min()) * squares_per_unit).astype(np.intp)
    row = ((y[order] - y.min()) * squares_per_unit).astype(np.intp)
    level = np.full(len(x), depth + 1, np.int8)
    kept = np.arange(len(x))
    for doublings in range(depth + 1):
        side = 2 ** (depth - doublings)
        square = (row[kept] >> doublings) * side + (column[kept] >> doublings)
        chosen = np.full(side * side, -1)
        chosen[square] = kept
        kept = np.sort(chosen[chosen >= 0])
        level[kept] = depth - doublings
    return order[np.argsort(level, kind="stable")]


def _leading(indices: Integers, allowed: Mask, count: int) -> Integers:
    """The first `count` of each row that are allowed, padded with -1."""
    order = np.argsort(~allowed, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(np.where(allowed, indices, -1), order, axis=1)


def _stacked(parts: Sequence[Integers]) -> Integers:
    """One under another, padded on the right with -1."""
    height = sum(len(part) for part in parts)
    width = max((part.shape[1] for part in parts), default=0)
    result = np.full((height, width), -1)
    start = 0
    for part in parts:
        result[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return result
