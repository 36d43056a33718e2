"""Kriging from the nearest readings, for steps that hold too many for one system."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.cholesky import JITTERS, NOT_POSITIVE, SMALLEST_PIVOT, jitter_notes
from fusion_core.spatial.geometry.places import evenly_spread
from fusion_core.spatial.kriging import local_kernels
from fusion_core.spatial.kriging.error_covariance import kriging_covariance, nearest_rows
from fusion_core.spatial.kriging.exact import ExactKriging
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.sample import Sample, independent_columns, rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import chunks, map_threads, serial_blas

_TILE_ROWS = 64
_TREND_ROWS = 6_000
_FEWEST_FOR_COVARIANCE = 800
_TARGETS_A_TASK = 2_048
_CHUNK_ENTRIES = 40_000
# Up to this size it is quicker to search past a held-out group than to build a tree without it.
_SMALL_GROUP = 64
# Far from any reading, the few nearest ones would paint their own level in streaks across the map.
_FADE_BELOW = 0.5


class LocalKriging:
    """A trend for all steps, plus ordinary kriging of its residuals from the nearest readings of the step.

    The trend is the generalized least-squares fit to tiles of readings, taken as independent. That is
    unbiased, but overstates how well the constant and drifts broader than a tile are known. Predictions
    barely feel this, as each estimates its own level, which fades to the step's mean far from the readings.
    """

    @serial_blas()
    def __init__(
        self, variogram: Variogram, sample: Sample, neighbours: int, notes: tuple[str, ...] = ()
    ) -> None:
        self._variogram, self._sample, self._neighbours = variogram, sample, neighbours
        # Weights that sum to one cancel the step's level.
        self._within_step = replace(variogram, step_variance=0.0)
        self._points = variogram.stretch(sample.xyz)
        self._noise = sample.error_variance + variogram.error_variance
        self._columns = np.ascontiguousarray(np.column_stack([sample.value, sample.drift]))
        self._rows = rows_by_label(sample.step)
        self._trees = {step: _tree(self._points[rows]) for step, rows in self._rows.items()}
        self._trend_rows, tile = self._trend_tiles()
        self._trend = ExactKriging(variogram, replace(sample.take(self._trend_rows), step=tile), notes)
        self._jitters = {0.0}
        self.coefficients = self._trend.coefficients
        self.coefficient_covariance = self._trend.coefficient_covariance

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._trend.notes + jitter_notes(max(self._jitters))))

    def widened(self, excess: Floats) -> "LocalKriging":
        """The same estimates, from coefficients whose covariance is larger by `excess`."""
        wider = copy(self)
        wider._trend = self._trend.widened(excess)
        wider.coefficient_covariance = wider._trend.coefficient_covariance
        return wider

    def coefficients_without(self, groups: Integers, count: int) -> Floats:
        return self._trend.coefficients_without(groups[self._trend_rows], count)

    @serial_blas()
    def predict(self, step: int, xyz: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each target."""
        sums, variance = self._interpolate(step, self._variogram.stretch(xyz))
        unexplained = drift - sums[:, 1:]
        variance += np.einsum("ni,ni->n", unexplained @ self.coefficient_covariance, unexplained)
        return sums[:, 0] + unexplained @ self.coefficients, np.maximum(variance, 0)

    def error_covariance(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """From the nearest readings only."""
        rows, most = self._rows.get(step, np.empty(0, int)), max(_FEWEST_FOR_COVARIANCE, len(xyz))
        seen = self._sample.take(rows[nearest_rows(self._points[rows], self._variogram.stretch(xyz), most)])
        return kriging_covariance(self._variogram, seen, self.coefficient_covariance, xyz, drift)

    @serial_blas()
    def leave_out(self, groups: Integers, progress: Progress = silent) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each row, from the rows of all other groups."""
        labels, index = np.unique(groups, return_inverse=True)
        index = np.where(groups < 0, -1, index)
        trend = self._trend.delete(index[self._trend_rows], len(labels))
        sums, variance = np.full(self._columns.shape, np.nan), np.full(len(groups), np.nan)
        for step, rows in tracked(list(self._batches(index)), "Cross-validating", progress):
            sums[rows], variance[rows] = self._interpolate_without(step, rows, index)
        unexplained = self._sample.drift - sums[:, 1:]
        variance += np.einsum("ni,nij,nj->n", unexplained, trend.coefficient_covariance[index], unexplained)
        mean = sums[:, 0] + np.einsum("ni,ni->n", unexplained, trend.coefficients[index])
        return mean, np.maximum(variance, 0)

    def _trend_tiles(self) -> tuple[Integers, Integers]:
        """The rows that the trend is fitted to, and their tiles: runs of neighbours in each tree's order."""
        runs = [
            rows[self._trees[step].indices[run]]
            for step, rows in self._rows.items()
            for run in chunks(len(rows), _TILE_ROWS)
        ]
        chosen = evenly_spread(runs, _TREND_ROWS / len(self._sample))
        if len(independent_columns(self._sample.drift[np.concatenate(chosen)])) < self._sample.drift.shape[1]:
            chosen = runs
        return np.concatenate(chosen), np.repeat(np.arange(len(chosen)), [len(run) for run in chosen])

    def _batches(self, groups: Integers) -> Iterator[tuple[int, Integers]]:
        """Held-out rows of one step: either a single large group, or small groups of one size."""
        for step, rows in self._rows.items():
            held = rows[groups[rows] >= 0]
            _, index, sizes = np.unique(groups[held], return_inverse=True, return_counts=True)
            batch = np.where(sizes[index] <= _SMALL_GROUP, -sizes[index], index)
            yield from ((step, held[members]) for members in rows_by_label(batch).values())

    def _interpolate(self, step: int, targets: Floats) -> tuple[Floats, Floats]:
        if step not in self._rows:
            return self._uninformed(len(targets))
        return self._from_tree(self._trees[step], self._rows[step], targets)

    def _interpolate_without(self, step: int, held: Integers, groups: Integers) -> tuple[Floats, Floats]:
        rows = self._rows[step]
        others = rows[groups[rows] != groups[held[0]]]
        size, count = len(rows) - len(others), min(self._neighbours, len(others))
        if not count:
            return self._uninformed(len(held))
        if size > _SMALL_GROUP:
            return self._from_tree(_tree(self._points[others]), others, self._points[held])

        def work(chunk: slice) -> tuple[Floats, Floats]:
            targets = self._points[held[chunk]]
            near = rows[self._trees[step].query(targets, count + size)[1]]
            others_first = np.argsort(groups[near] == groups[held[chunk], None], axis=1, kind="stable")
            near = np.take_along_axis(near, others_first[:, :count], axis=1)
            return self._solve(near, targets, _FADE_BELOW if count < len(others) else 0.0)

        sums, variance = _joined(map_threads(work, chunks(len(held), _TARGETS_A_TASK)))
        own = np.unique(groups[held], return_inverse=True)[1]
        totals = np.column_stack([np.bincount(own, column) for column in self._columns[held].T])
        return _completed(sums, (self._columns[rows].sum(axis=0) - totals[own]) / len(others)), variance

    def _from_tree(self, tree: KDTree, rows: Integers, targets: Floats) -> tuple[Floats, Floats]:
        count = min(self._neighbours, len(rows))

        def work(chunk: slice) -> tuple[Floats, Floats]:
            near = rows[tree.query(targets[chunk], count)[1].reshape(-1, count)]
            return self._solve(near, targets[chunk], _FADE_BELOW if count < len(rows) else 0.0)

        parts = map_threads(work, chunks(len(targets), _TARGETS_A_TASK))
        sums, variance = _joined([self._uninformed(0), *parts])
        return _completed(sums, self._columns[rows].mean(axis=0)), variance

    def _uninformed(self, count: int) -> tuple[Floats, Floats]:
        return np.zeros((count, self._columns.shape[1])), np.full(
            count, float(self._variogram.prior_variance)
        )

    def _solve(self, near: Integers, targets: Floats, fade_below: float) -> tuple[Floats, Floats]:
        """Ordinary kriging of the value and of each drift from the rows `near`, and its variance."""
        size = max(32, 2 * _CHUNK_ENTRIES // (near.shape[1] + 1) ** 2 // 32 * 32)
        return _joined(
            [self._solve_chunk(near[chunk], targets[chunk], fade_below) for chunk in chunks(len(near), size)]
        )

    def _solve_chunk(self, near: Integers, targets: Floats, fade_below: float) -> tuple[Floats, Floats]:
        neighbours = np.ascontiguousarray(near.T)
        for jitter in JITTERS:
            distances = local_kernels.packed_distances(self._points, neighbours, targets)
            packed = self._within_step.covariance_at(distances, overwrite=True)
            if local_kernels.factor(packed, self._noise[neighbours], jitter, SMALLEST_PIVOT):
                self._jitters = self._jitters | {jitter}
                weights, variance = local_kernels.ordinary_weights(packed, len(neighbours), fade_below)
                return local_kernels.weighted_sums(weights, neighbours, self._columns), variance
        raise SkyfuseError(NOT_POSITIVE)


def _completed(sums: Floats, step_means: Floats) -> Floats:
    """The constant's column holds the sum of the weights. What is missing from one goes to the step's mean."""
    return sums + (1 - sums[:, 1:2]) * step_means


def _tree(points: Floats) -> KDTree:
    return KDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)


def _joined(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    sums, variances = zip(*parts, strict=True)
    return np.concatenate(sums), np.concatenate(variances)
