"""Kriging from the nearest readings, for steps that hold too many for one system."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.geometry.places import evenly_spread
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.kriging.error_covariance import kriging_covariance, nearest_rows
from fusion_core.spatial.kriging.exact import ExactKriging
from fusion_core.spatial.points import Neighbourhoods, Points, sparse_rows
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import (
    Sample,
    independent_columns,
    numbered_groups,
    rows_by_label,
    sum_by_label,
)
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.spatial.vecchia.tables import LEAST_NOISE
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import chunks, map_threads, serial_blas

_TILE_ROWS = 64
_TREND_ROWS = 6_000
_FEWEST_FOR_COVARIANCE = 800
_TARGETS_A_TASK = 2_048
# Up to this size it is quicker to search past a held-out group than to build a tree without it.
_SMALL_GROUP = 64
# Far from any reading, the few nearest ones would paint their own level in streaks across the map.
_FADE_BELOW = 0.5


class _Kriged(NamedTuple):
    """The readings' values and drifts, each kriged to some targets with the same weights λ."""

    value: Floats
    """λ'z."""
    drift: Floats
    """λ'X. The constant's column is the sum of the weights."""
    variance: Floats

    @classmethod
    def concatenate(cls, parts: list["_Kriged"]) -> "_Kriged":
        return cls(
            value=np.concatenate([part.value for part in parts]),
            drift=np.concatenate([part.drift for part in parts]),
            variance=np.concatenate([part.variance for part in parts]),
        )

    def completed(self, mean_value: Floats | float, mean_drift: Floats) -> "_Kriged":
        """What the weights lack of summing to one goes to the step's means."""
        missing_weight = 1 - self.drift[:, 0]
        return _Kriged(
            value=self.value + missing_weight * mean_value,
            drift=self.drift + missing_weight[:, None] * mean_drift,
            variance=self.variance,
        )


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
        self._variogram = variogram
        self._sample = sample
        self._neighbours = neighbours
        self._stretched_kernel = _within_step(variogram, sample.error_variance.min())
        self._points = variogram.kernel.stretch(sample.xyz)
        self._ones = Points.of(self._points, error_variance=sample.error_variance, value=1.0)
        self._value_and_drift = np.column_stack([sample.value, sample.drift])
        self._value = sample.value
        self._drift = sample.drift
        self._rows = rows_by_label(sample.step)
        self._trees = {step: _tree(self._points[rows]) for step, rows in self._rows.items()}
        self._trend_rows, tile = self._trend_tiles()
        tiles_as_steps = replace(sample.take(self._trend_rows), step=tile)
        self._trend = ExactKriging(variogram, tiles_as_steps, notes)
        self.notes = self._trend.notes
        self.coefficients = self._trend.coefficients
        self.coefficient_covariance = self._trend.coefficient_covariance

    def widened(self, excess: Floats) -> "LocalKriging":
        """The same estimates, from coefficients whose covariance is larger by `excess`."""
        wider = copy(self)
        wider._trend = self._trend.widened(excess)
        wider.coefficient_covariance = wider._trend.coefficient_covariance
        return wider

    def coefficients_without(self, groups: Integers, count: int) -> Floats:
        """A row for each of the groups 0 to `count` - 1; NaN if they cannot do without it."""
        return self._trend.coefficients_without(groups[self._trend_rows], count)

    @serial_blas()
    def predict(self, step: int, xyz: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each target, with drifts x and local weights λ.

        mean     = λ'z + u'β,  where u = x - X'λ
        variance = the local kriging variance + u'Vu
        """
        kriged = self._interpolate(step, self._variogram.kernel.stretch(xyz))
        unexplained_drift = drift - kriged.drift
        mean = kriged.value + unexplained_drift @ self.coefficients
        trend_variance = np.einsum(
            "ni,ni->n", unexplained_drift @ self.coefficient_covariance, unexplained_drift
        )
        return mean, np.maximum(kriged.variance + trend_variance, 0)

    @serial_blas()
    def weights(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """λ + (∂β/∂z)'u, for which one target's mean is that times z."""
        weights = np.zeros(len(self._sample))
        if step in self._rows:
            rows = self._rows[step]
            target = self._variogram.kernel.stretch(xyz[None])
            count = min(self._neighbours, len(rows))
            _, found = self._trees[step].query(target, count)
            neighbours = rows[found.reshape(1, count)]
            local, _ = self._ordinary_weights(neighbours, target, _FADE_BELOW if count < len(rows) else 0.0)
            weights[neighbours] = local
            weights[rows] += (1 - local.sum()) / len(rows)
        unexplained_drift = drift - weights @ self._drift
        weights[self._trend_rows] += self._trend.coefficient_weights() @ unexplained_drift
        return weights

    def error_covariance(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """Of the errors of `predict`, from the nearest readings only."""
        rows = self._rows.get(step, np.empty(0, int))
        most = max(_FEWEST_FOR_COVARIANCE, len(xyz))
        nearest = nearest_rows(self._points[rows], self._variogram.kernel.stretch(xyz), most)
        readings = self._sample.take(rows[nearest])
        return kriging_covariance(self._variogram, readings, self.coefficient_covariance, xyz, drift)

    @serial_blas()
    def leave_out(self, groups: Integers, progress: Progress = silent) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each row, from the rows of all other groups."""
        group, count = numbered_groups(groups)
        trend = self._trend.delete(group[self._trend_rows], count)
        mean = np.full(len(groups), np.nan)
        variance = np.full(len(groups), np.nan)
        unexplained_drift = np.full(self._drift.shape, np.nan)
        for step, rows in tracked(list(self._batches(group)), "Cross-validating", progress):
            kriged = self._interpolate_without(step, rows, group)
            mean[rows] = kriged.value
            variance[rows] = kriged.variance
            unexplained_drift[rows] = self._drift[rows] - kriged.drift
        mean += np.einsum("ni,ni->n", unexplained_drift, trend.coefficients[group])
        variance += np.einsum(
            "ni,nij,nj->n", unexplained_drift, trend.coefficient_covariance[group], unexplained_drift
        )
        return mean, np.maximum(variance, 0)

    def _trend_tiles(self) -> tuple[Integers, Integers]:
        """The rows that the trend is fitted to, and their tiles: runs of neighbours in each tree's order."""
        runs = [
            rows[self._trees[step].indices[run]]
            for step, rows in self._rows.items()
            for run in chunks(len(rows), _TILE_ROWS)
        ]
        chosen = evenly_spread(runs, _TREND_ROWS / len(self._sample))
        chosen_drift = self._drift[np.concatenate(chosen)]
        if len(independent_columns(chosen_drift)) < chosen_drift.shape[1]:
            chosen = runs
        sizes = [len(run) for run in chosen]
        tile = np.repeat(np.arange(len(chosen)), sizes)
        return np.concatenate(chosen), tile

    def _batches(self, groups: Integers) -> Iterator[tuple[int, Integers]]:
        """Held-out rows of one step: either a single large group, or small groups of one size."""
        for step, rows in self._rows.items():
            held = rows[groups[rows] >= 0]
            _, index, sizes = np.unique(groups[held], return_inverse=True, return_counts=True)
            group_size = sizes[index]
            # Negative labels keep the batches of small groups apart from those of large ones.
            batch = np.where(group_size <= _SMALL_GROUP, -group_size, index)
            for members in rows_by_label(batch).values():
                yield step, held[members]

    def _interpolate(self, step: int, targets: Floats) -> _Kriged:
        if step not in self._rows:
            return self._uninformed(len(targets))
        return self._from_tree(self._trees[step], self._rows[step], targets)

    def _interpolate_without(self, step: int, held: Integers, groups: Integers) -> _Kriged:
        """At one of the `_batches`, each row from the step's readings outside its own group."""
        rows = self._rows[step]
        # The batch's groups are all of one size, so the first stands for them.
        others = rows[groups[rows] != groups[held[0]]]
        group_size = len(rows) - len(others)
        count = min(self._neighbours, len(others))
        if not count:
            return self._uninformed(len(held))
        if group_size > _SMALL_GROUP:
            return self._from_tree(_tree(self._points[others]), others, self._points[held])
        fade_below = _FADE_BELOW if count < len(others) else 0.0

        def krige_chunk(chunk: slice) -> _Kriged:
            targets = self._points[held[chunk]]
            _, found = self._trees[step].query(targets, count + group_size)
            candidates = rows[found]
            in_own_group = groups[candidates] == groups[held[chunk], None]
            others_first = np.argsort(in_own_group, axis=1, kind="stable")
            near = np.take_along_axis(candidates, others_first[:, :count], axis=1)
            return self._solve(near, targets, fade_below)

        parts = map_threads(krige_chunk, chunks(len(held), _TARGETS_A_TASK))
        group, group_count = numbered_groups(groups[held])

        def mean_of_others(values: Floats) -> Floats:
            group_totals = sum_by_label(group, values[held], group_count)
            return (values[rows].sum(axis=0) - group_totals[group]) / len(others)

        return _Kriged.concatenate(parts).completed(mean_of_others(self._value), mean_of_others(self._drift))

    def _from_tree(self, tree: KDTree, rows: Integers, targets: Floats) -> _Kriged:
        """From the nearest of the `rows`, which are those that the tree holds."""
        count = min(self._neighbours, len(rows))
        fade_below = _FADE_BELOW if count < len(rows) else 0.0

        def krige_chunk(chunk: slice) -> _Kriged:
            _, found = tree.query(targets[chunk], count)
            near = rows[found.reshape(-1, count)]
            return self._solve(near, targets[chunk], fade_below)

        parts = map_threads(krige_chunk, chunks(len(targets), _TARGETS_A_TASK))
        kriged = _Kriged.concatenate(parts) if parts else self._uninformed(0)
        return kriged.completed(self._value[rows].mean(), self._drift[rows].mean(axis=0))

    def _uninformed(self, count: int) -> _Kriged:
        """With no readings, every weight is zero."""
        return _Kriged(
            value=np.zeros(count),
            drift=np.zeros((count, self._drift.shape[1])),
            variance=np.full(count, float(self._variogram.prior_variance)),
        )

    def _solve(self, near: Integers, targets: Floats, fade_below: float) -> _Kriged:
        """Each target from its row of `near`."""
        weights, variance = self._ordinary_weights(near, targets, fade_below)
        sums = sparse_rows(near, weights, len(self._sample)) @ self._value_and_drift
        return _Kriged(sums[:, 0], sums[:, 1:], variance)

    def _ordinary_weights(self, near: Integers, targets: Floats, fade_below: float) -> tuple[Floats, Floats]:
        """Weights that sum to one, and their kriging variance.

        With the shortfall s = 1 - 1'Q⁻¹c of the simple kriging weights, and the level's precision p = 1'Q⁻¹1,

            weights  = Q⁻¹(c + 1 s / p)
            variance = the simple kriging variance + s² / p.

        Where the simple kriging weights sum to less than `fade_below`, the target is far from its neighbours, and
        the weights fade towards those simple ones.
        """
        sets = Neighbourhoods(self._ones, near)
        simple = condition(self._stretched_kernel, Points.of(targets), sets, weights=True, least_noise=0.0)
        shortfall = 1 - simple.mean
        if fade_below:
            shortfall *= np.clip(simple.mean / fade_below, 0, 1)
        precision = np.einsum("ij,ij->i", simple.innovations, simple.innovations)
        weights = simple.weights + simple.solved * (shortfall / precision)[:, None]
        return weights, simple.variance + shortfall**2 / precision


def _within_step(variogram: Variogram, least_error: float) -> Kernel:
    """For stretched points. Weights that sum to one cancel the step's level.

    The engine's tables need some white variance. As a nugget, it leaves exact readings reproduced.
    """
    lacking = LEAST_NOISE * variogram.sill - variogram.error_variance - least_error
    scale, nugget, _ = replace(variogram, nugget=max(variogram.nugget, lacking)).kernel.components
    return Kernel((scale, nugget), (variogram.error_variance,))


def _tree(points: Floats) -> KDTree:
    return KDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
