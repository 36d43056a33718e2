"""The readings that a variogram is fitted to and that kriging interpolates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats, Integers, Mask

# Single-precision copies of one drift differ by about 1e-7 of their size.
_DEPENDENT = 3e-7


@dataclass(frozen=True, eq=False)
class Sample:
    """One row a reading. Steps are independent blocks that share the coefficients and the variogram.

    `xyz` is (n, 3) in kilometres, and `drift` is (n, p) with the constant as its first column.
    """

    xyz: Floats
    value: Floats
    error_variance: Floats
    drift: Floats
    step: Integers

    def __post_init__(self) -> None:
        for name in ("xyz", "value", "error_variance", "drift"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Integers | Mask) -> "Sample":
        """The readings in these rows."""
        return Sample(
            self.xyz[rows], self.value[rows], self.error_variance[rows], self.drift[rows], self.step[rows]
        )

    def thinned_for_pairs(self, most: float) -> "Sample":
        """A random share of the readings, which make about `most` pairs within their steps."""
        rows = rows_for_pairs(self.step, most)
        return self if len(rows) == len(self) else self.take(rows)


def rows_for_pairs(step: Integers, most: float) -> Integers:
    """A random share of the rows, which make about `most` pairs within their steps."""
    _, step_sizes = np.unique(step, return_counts=True)
    pairs = np.sum(step_sizes.astype(float) ** 2) / 2
    if pairs <= most:
        return np.arange(len(step))
    share = np.sqrt(most / pairs)
    draws = np.random.default_rng(0).random(len(step))
    return np.flatnonzero(draws < share)


def rows_by_label(labels: Integers) -> dict[int, Integers]:
    """The rows that carry each label, with labels and rows ascending.

    >>> rows_by_label(np.array([7, 2, 7]))
    {2: array([1]), 7: array([0, 2])}
    """
    if not len(labels):
        return {}
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order])) + 1
    runs = np.split(order, starts)
    return {int(labels[rows[0]]): rows for rows in runs}


def alike(blocks: Iterable[Integers], xyz: Floats, error_variance: Floats) -> list[Integers]:
    """Blocks of rows that have the same places and errors, and so one covariance. Each kind has a row a block.

    >>> alike([np.array([0]), np.array([1]), np.array([2])], np.eye(3)[[0, 1, 0]], np.zeros(3))[0].tolist()
    [[0], [2]]
    """
    kinds: dict[bytes, list[Integers]] = {}
    for rows in blocks:
        kinds.setdefault(xyz[rows].tobytes() + error_variance[rows].tobytes(), []).append(rows)
    return [np.array(same) for same in kinds.values()]


def numbered_groups(groups: Integers) -> tuple[Integers, int]:
    """Each row's rank among the distinct labels, or -1 if its label is negative; and the count of labels.

    >>> numbered_groups(np.array([7, 2, 7]))
    (array([1, 0, 1]), 2)
    """
    labels, rank = np.unique(groups, return_inverse=True)
    return np.where(groups < 0, -1, rank), len(labels)


def sum_by_label(labels: Integers, values: Floats, count: int) -> Floats:
    """The sum of the rows of `values` for each label from 0 to `count` - 1."""
    row_shape = values.shape[1:]
    flat_rows = values.reshape(len(values), int(np.prod(row_shape)))
    sums = [np.bincount(labels, column, count) for column in flat_rows.T]
    return np.column_stack(sums).astype(float).reshape(count, *row_shape)


def mean_by_label(labels: Integers, values: Floats) -> Floats:
    """For each row, the mean of the rows that share its label."""
    _, index, counts = np.unique(labels, return_inverse=True, return_counts=True)
    sums = sum_by_label(index, values, len(counts))
    means = (sums.T / counts).T
    return means[index]


def independent_columns(drift: Floats) -> list[int]:
    """The columns that add something to those on their left, whatever their units.

    >>> independent_columns(np.array([[1, 5, 1, 2e3], [1, 5, 2, 4e3], [1, 5, 4, 8e3]]))
    [0, 2]
    """
    kept: list[int] = []
    basis = np.empty((0, len(drift)))
    for index, column in enumerate(np.ascontiguousarray(drift.T, dtype=float)):
        rest = column - (basis @ column) @ basis
        rest -= (basis @ rest) @ basis  # The second pass removes what rounding left of the first.
        size = np.linalg.norm(rest)
        if size > _DEPENDENT * np.linalg.norm(column):
            kept.append(index)
            basis = np.vstack([basis, rest / size])
    return kept
