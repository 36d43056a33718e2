"""Universal kriging from every reading of a step, with coefficients pooled over the steps."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.cholesky import inverse_factor, jitter_notes
from fusion_core.spatial.kriging.error_covariance import kriging_covariance
from fusion_core.spatial.kriging.projection import project
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.sample import Sample, rows_by_label, sum_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import serial_blas

# Factors beyond this many entries in all are computed again when needed.
_KEPT_ENTRIES = 30_000_000
# A group that leaves less than this share of the information on some coefficient leaves it unknown.
_UNIDENTIFIED = 1e-8


@dataclass(frozen=True)
class Deletion:
    """What removing each group does. Predictions go by row and coefficients by group."""

    mean: Floats
    variance: Floats
    coefficients: Floats
    coefficient_covariance: Floats


class ExactKriging:
    """Chatterjee et al. (2010), eqs. 8 to 12, solved with one Cholesky factor L a step.

    The QR factors of the whitened drift L⁻¹X give the coefficients, so the drifts' units do not matter.
    """

    @serial_blas()
    def __init__(self, variogram: Variogram, sample: Sample, notes: tuple[str, ...] = ()) -> None:
        self._variogram, self._sample = variogram, sample
        self._points = variogram.stretch(sample.xyz)
        self._noise = sample.error_variance + variogram.error_variance
        self._rows = rows_by_label(sample.step)
        self._kept: dict[int, Floats] = {}
        value, drift, jitter = self._whiten()
        self._basis, triangle = np.linalg.qr(drift)
        self._to_basis = np.linalg.inv(triangle)
        self._residual = value - self._basis @ (self._basis.T @ value)
        self.coefficients: Floats = self._to_basis @ (self._basis.T @ value)
        self.coefficient_covariance: Floats = self._to_basis @ self._to_basis.T
        self.notes = notes + jitter_notes(jitter)
        self._triangle = triangle
        self._excess = np.zeros_like(triangle)
        """What `widened` adds, in the basis where the coefficients' own covariance is the identity."""

    def widened(self, excess: Floats) -> "ExactKriging":
        """The same estimates, from coefficients whose covariance is larger by `excess`."""
        wider = copy(self)
        wider.coefficient_covariance = self.coefficient_covariance + excess
        wider._excess = self._excess + self._triangle @ excess @ self._triangle.T
        return wider

    @serial_blas()
    def coefficient_weights(self) -> Floats:
        """Q⁻¹XV: the weight of each reading in each coefficient."""
        weights = np.empty_like(self._basis)
        for step, rows in self._rows.items():
            weights[rows] = self._whitener(step).T @ self._basis[rows]
        return weights @ self._to_basis.T

    def coefficients_without(self, groups: Integers, count: int) -> Floats:
        return self.delete(groups, count).coefficients

    @serial_blas()
    def predict(self, step: int, xyz: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each target."""
        mean, unexplained = drift @ self.coefficients, drift @ self._to_basis
        variance = np.full(len(xyz), self._variogram.prior_variance, dtype=float)
        if step in self._rows and len(xyz):
            rows, whitener = self._rows[step], self._whitener(step)
            scores, targets = self._scores(rows, whitener), self._variogram.stretch(xyz)
            projections, explained = project(self._variogram, self._points[rows], whitener, scores, targets)
            mean += projections[:, 0]
            unexplained -= projections[:, 1:]
            variance -= explained
        variance += np.einsum("ij,ij->i", unexplained + unexplained @ self._excess, unexplained)
        return mean, np.maximum(variance, 0)

    def error_covariance(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        seen = self._sample.take(self._sample.step == step)
        return kriging_covariance(self._variogram, seen, self.coefficient_covariance, xyz, drift)

    def leave_out(self, groups: Integers, progress: Progress = silent) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each row, from the rows of all other groups."""
        labels, index = np.unique(groups, return_inverse=True)
        deletion = self.delete(np.where(groups < 0, -1, index), len(labels), progress)
        return deletion.mean, deletion.variance

    @serial_blas()
    def delete(self, groups: Integers, count: int, progress: Progress = silent) -> Deletion:
        """Remove each of the groups 0 to `count` - 1 in closed form (Dubrule 1983).

        With Q the inverse covariance and P = Q - BB' what is left of it after estimating the trend, a
        group's prediction errors are P_gg⁻¹(Py)_g, with covariance P_gg⁻¹. Q_gg has one small block a
        step, and by Woodbury's identity P_gg⁻¹ = D + GM⁻¹G', where D = Q_gg⁻¹, G = DB and M = I - B'G.
        """
        held = np.flatnonzero(groups >= 0)
        scores, solved, spread = (part[held] for part in self._solve_within_steps(groups, progress))
        group, gain = groups[held], solved[:, 1:]
        lost = sum_by_label(group, gain[:, :, None] * scores[:, None, :], count)
        inflation = _inverse_or_nan(np.eye(gain.shape[1]) - lost[:, :, 1:])
        shift = np.einsum("gij,gj->gi", inflation, lost[:, :, 0])
        mean, variance = np.full((2, len(groups)), np.nan)
        mean[held] = self._sample.value[held] - solved[:, 0] - np.einsum("ni,ni->n", gain, shift[group])
        spread += np.einsum("ni,nij,nj->n", gain, (inflation + self._excess)[group], gain)
        variance[held] = np.maximum(spread - self._noise[held], 0)
        coefficients = self.coefficients - shift @ self._to_basis.T
        return Deletion(
            mean, variance, coefficients, self._to_basis @ (inflation + self._excess) @ self._to_basis.T
        )

    def _whiten(self) -> tuple[Floats, Floats, float]:
        """L⁻¹y, L⁻¹X and the largest jitter. Factors are kept while there is room for them."""
        columns = np.column_stack([self._sample.value, self._sample.drift])
        room, largest = _KEPT_ENTRIES, 0.0
        for step, rows in self._rows.items():
            whitener, jitter = self._factor(rows)
            columns[rows] = whitener @ columns[rows]
            room, largest = room - whitener.size, max(largest, jitter)
            if room >= 0:
                self._kept[step] = whitener
        return columns[:, 0], columns[:, 1:], largest

    def _factor(self, rows: Integers) -> tuple[Floats, float]:
        points = self._points[rows]
        covariance = self._variogram.covariance_at(cdist(points, points), overwrite=True)
        covariance.flat[:: len(rows) + 1] += self._noise[rows]
        return inverse_factor(covariance)

    def _whitener(self, step: int) -> Floats:
        return self._kept[step] if step in self._kept else self._factor(self._rows[step])[0]

    def _scores(self, rows: Integers, whitener: Floats) -> Floats:
        """Py in the first column and B in the others."""
        return whitener.T @ np.column_stack([self._residual[rows], self._basis[rows]])

    def _solve_within_steps(self, groups: Integers, progress: Progress) -> tuple[Floats, Floats, Floats]:
        """For every row: [Py, B], D[Py, B] and the diagonal of D."""
        scores, solved = np.empty((2, len(groups), 1 + len(self.coefficients)))
        spread = np.empty(len(groups))
        for step in tracked(list(self._rows), "Cross-validating", progress):
            rows, whitener = self._rows[step], self._whitener(step)
            scores[rows] = self._scores(rows, whitener)
            spread[rows] = 1 / np.einsum("ij,ij->j", whitener, whitener)
            solved[rows] = spread[rows, None] * scores[rows]
            for members in _shared_groups(groups[rows]):
                block = np.linalg.inv(whitener[:, members].T @ whitener[:, members])
                spread[rows[members]] = block.diagonal()
                solved[rows[members]] = block @ scores[rows[members]]
        return scores, solved, spread


def _shared_groups(groups: Integers) -> list[Integers]:
    """The members of each held-out group that has more than one."""
    labels, counts = np.unique(groups, return_counts=True)
    return [np.flatnonzero(groups == label) for label in labels[(counts > 1) & (labels >= 0)]]


def _inverse_or_nan(information: Floats) -> Floats:
    values, vectors = np.linalg.eigh(information)
    values[values[:, 0] < _UNIDENTIFIED] = np.nan
    return (vectors / values[:, None, :]) @ vectors.transpose(0, 2, 1)
