"""Neighbours at several distances: the nearest of all points, then the nearest of ever fewer."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fusion_core.support.arrays import Floats, Integers

_THINNING = 5
_SMALLEST = 30


class Pyramid:
    """Points are in random order, or better `spread_order`. Results are indices, nearest first, padded with -1.

    Nearest points alone all lie on one shore of a gap, and say nothing of the broad pattern.
    """

    def __init__(self, xyz: Floats) -> None:
        self._xyz, self._sizes = xyz, [len(xyz)]
        while self._sizes[-1] > _SMALLEST:
            self._sizes.append(-(-self._sizes[-1] // _THINNING))
        self._trees: dict[int, KDTree] = {}

    def nearest(self, xyz: Floats, near: int, far: int = 0, first: int = 0) -> Integers:
        """`near` from level `first`, and `far` from each coarser one."""
        coarser = range(first + 1, len(self._sizes)) if far and near < self._sizes[first] else ()
        return np.hstack(
            [self._query(first, xyz, near), *(self._query(level, xyz, far) for level in coarser)]
        )

    def earlier(self, points: Integers, near: int, far: int = 0) -> Integers:
        """For some of the points themselves, among those that come before them."""
        level = (points[:, None] < np.array(self._sizes[1:], int)).sum(axis=1)
        parts, order = [], np.argsort(level, kind="stable")
        for first in np.unique(level).tolist():
            own = points[level == first]
            found = self._query(first, self._xyz[own], (_THINNING + 1) * near)
            rest = (
                self.nearest(self._xyz[own], far, far, first + 1)
                if far and first + 1 < len(self._sizes)
                else found[:, :0]
            )
            parts.append(np.hstack([leading(found, found < own[:, None], near), rest]))
        return stacked(parts)[np.argsort(order)]

    def _query(self, level: int, xyz: Floats, count: int) -> Integers:
        size = self._sizes[level]
        if not size or not count:
            return np.empty((len(xyz), 0), int)
        if level not in self._trees:
            self._trees[level] = KDTree(self._xyz[:size], balanced_tree=False, compact_nodes=False)
        found = self._trees[level].query(xyz, min(count, size), workers=-1 if len(xyz) > 2000 else 1)[1]
        return found.reshape(len(xyz), min(count, size))


def spread_order(x: Floats, y: Floats, random: np.random.Generator) -> Integers:
    """An order in which any first part covers the plane evenly, so that a lone pixel in a gap comes early."""
    order = random.permutation(len(x))
    if len(x) <= _SMALLEST:
        return order
    extent, depth = max(np.ptp(x), np.ptp(y)) * 1.001 or 1.0, int(np.log2(len(x)) / 2) + 1
    column, row = (((each[order] - each.min()) * (2**depth / extent)).astype(np.intp) for each in (x, y))
    level, kept = np.full(len(x), depth + 1, np.int8), np.arange(len(x))
    for coarser in range(depth + 1):
        side = 2 ** (depth - coarser)
        chosen = np.full(side * side, -1)
        chosen[(row[kept] >> coarser) * side + (column[kept] >> coarser)] = kept
        kept = np.sort(chosen[chosen >= 0])
        level[kept] = depth - coarser
    return order[np.argsort(level, kind="stable")]


def leading(indices: Integers, allowed: np.ndarray, count: int) -> Integers:
    """The first `count` of each row that are allowed, padded with -1."""
    order = np.argsort(~allowed, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(np.where(allowed, indices, -1), order, axis=1)


def stacked(parts: Sequence[Integers]) -> Integers:
    """One under another, padded on the right with -1."""
    result = np.full((sum(map(len, parts)), max((part.shape[1] for part in parts), default=0)), -1)
    start = 0
    for part in parts:
        result[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return result


def shifted(indices: Integers, by: int) -> Integers:
    return np.where(indices < 0, -1, indices + by)
