"""Values of several sources in space and time, and sets of them to condition on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fusion_core.support.arrays import Floats, Integers

NONE = -1
"""Pads a set that has fewer members than columns."""


class Points(NamedTuple):
    """A row a value. This is a tuple so that compiled code can take it."""

    xyz: Floats
    time: Integers
    source: Integers
    covariates: Floats
    """What a component's loading can be multiplied by. The first column is all ones."""
    direction: Floats
    """A unit vector, which may have no entries. See `Component.directed`."""
    error_variance: Floats
    value: Floats

    @classmethod
    def of(
        cls,
        xyz: Floats,
        *,
        time: Integers | int = 0,
        source: Integers | int = 0,
        covariates: Floats | None = None,
        direction: Floats | None = None,
        error_variance: Floats | float = 0.0,
        value: Floats | float = 0.0,
    ) -> "Points":
        """A single number serves every row, and the column of ones is put before `covariates`."""
        ones = np.ones((len(xyz), 1))
        return cls(
            xyz=np.array(xyz, float, order="C"),
            time=np.full(len(xyz), time, np.int64),
            source=np.full(len(xyz), source, np.int64),
            covariates=ones if covariates is None else np.ascontiguousarray(np.hstack([ones, covariates])),
            direction=np.empty((len(xyz), 0))
            if direction is None
            else np.ascontiguousarray(direction, float),
            error_variance=np.full(len(xyz), error_variance, float),
            value=np.full(len(xyz), value, float),
        )

    @classmethod
    def concatenate(cls, parts: Sequence["Points"]) -> "Points":
        """The parts' rows, one part after another."""
        by_field = zip(*parts, strict=True)
        return cls._make(np.concatenate(arrays) for arrays in by_field)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.value)

    @property
    def nbytes(self) -> int:
        """The memory that they take."""
        return sum(column.nbytes for column in self)

    def with_patterns(self, patterns: Floats) -> "Points":
        """A row a point. Its length becomes the one covariate, and the rest its direction."""
        if not patterns.shape[1]:
            return self
        length = np.linalg.norm(patterns, axis=1, keepdims=True)
        direction = np.ascontiguousarray(patterns / np.maximum(length, 1e-100), float)
        return self._replace(
            covariates=np.hstack([np.ones_like(length), length], dtype=float), direction=direction
        )

    def take(self, rows: Any) -> "Points":
        """The points in these rows."""
        return Points(*(np.ascontiguousarray(column[rows]) for column in self))


class Neighbourhoods(NamedTuple):
    """Some points, and sets of them: a row of indices for each set, padded with `NONE`."""

    points: Points
    sets: Integers

    @classmethod
    def side_by_side(cls, parts: Sequence["Neighbourhoods"]) -> "Neighbourhoods":
        """Each set joined over the parts. Only the points that some set holds are kept."""
        points, sets = _renumbered([part.trimmed() for part in parts])
        return cls(points, np.hstack(sets))

    @classmethod
    def stacked(cls, parts: Sequence["Neighbourhoods"]) -> "Neighbourhoods":
        """All the parts' sets, one under another. Narrow ones are padded on the left, so the last column stays."""
        points, sets = _renumbered(parts)
        width = max(each.shape[1] for each in sets)
        padded = []
        for part_sets in sets:
            padding = np.full((len(part_sets), width - part_sets.shape[1]), NONE)
            padded.append(np.hstack([padding, part_sets]))
        return cls(points, np.vstack(padded))

    def trimmed(self) -> "Neighbourhoods":
        """Without the points that no set holds, unless the points are too few for that to pay."""
        if self.points.size <= self.sets.size // 8:
            return self
        # The last entry is that of the padding.
        is_used = np.zeros(self.points.size + 1, bool)
        is_used[self.sets] = True
        used = np.flatnonzero(is_used[:NONE])
        new_row = np.full(len(is_used), NONE)
        new_row[used] = np.arange(len(used))
        return Neighbourhoods(self.points.take(used), new_row[self.sets])


def sparse_rows(columns: Integers, values: Floats, width: int) -> Any:
    """A sparse matrix from each row's columns, which are padded with `NONE`, and its values there."""
    real = columns != NONE
    starts = np.append(0, np.cumsum(real.sum(axis=1))).astype(np.int32)
    return sparse.csr_array(
        (values[real], columns[real].astype(np.int32), starts), shape=(len(columns), width)
    )


def _renumbered(parts: Sequence[Neighbourhoods]) -> tuple[Points, list[Integers]]:
    """All the parts' points, and each part's sets as rows of those."""
    sets = []
    start = 0
    for part in parts:
        sets.append(np.where(part.sets == NONE, NONE, part.sets + start))
        start += part.points.size
    return Points.concatenate([part.points for part in parts]), sets
