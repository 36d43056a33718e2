"""Universal kriging from every reading of a step, with coefficients pooled over the steps."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.cholesky import inverse_factor, jitter_notes
from fusion_core.spatial.kriging.error_covariance import kriging_covariance
from fusion_core.spatial.kriging.projection import covariances_from, project
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, alike, numbered_groups, rows_by_label, sum_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import serial_blas

# Factors beyond this many entries in all are computed again when needed.
_KEPT_ENTRIES = 30_000_000
# A group that leaves less than this share of the information on some coefficient leaves it unknown.
_UNIDENTIFIED = 1e-8


class Scores(NamedTuple):
    """Q⁻¹ times the residuals and times the drifts, a row a reading."""

    residual: Floats
    """Q⁻¹(z - Xβ)."""
    drift: Floats
    """Q⁻¹X, in any basis of the drifts."""


@dataclass(frozen=True)
class Deletion:
    """What removing each group does. Predictions go by row and coefficients by group."""

    mean: Floats
    variance: Floats
    coefficients: Floats
    coefficient_covariance: Floats


@dataclass(frozen=True)
class _KnownTrend:
    """Each row's prediction from the other groups of its step, if the coefficients were known.

    D is the inverse of the group's block of Q⁻¹.
    """

    scores: Scores
    """Pz and B."""
    error: Floats
    """DPz: the reading less its prediction."""
    unexplained_drift: Floats
    """G = DB: the drifts less their predictions."""
    variance: Floats
    """The diagonal of D: the variance of the error."""


class ExactKriging:
    """Chatterjee et al. (2010), eqs. 8 to 13, for readings z with drifts X and covariance Q.

        β = (X'Q⁻¹X)⁻¹ X'Q⁻¹z      (11)
        V = (X'Q⁻¹X)⁻¹             (12)

    Steps are independent, so Q = LL' has one Cholesky factor a step. The whitened drift is factored as
    L⁻¹X = AR, with an orthonormal basis A and a triangle R, so that the drifts' units do not matter. Then
    β = R⁻¹A'L⁻¹z and V = R⁻¹R⁻ᵀ. Below, B = L⁻ᵀA, and P = Q⁻¹ - BB', for which Pz = Q⁻¹(z - Xβ).
    """

    @serial_blas()
    def __init__(self, variogram: Variogram, sample: Sample, notes: tuple[str, ...] = ()) -> None:
        self._variogram = variogram
        self._sample = sample
        self._points = variogram.kernel.stretch(sample.xyz)
        self._noise = sample.error_variance + variogram.error_variance
        self._rows = rows_by_label(sample.step)
        self._kept_whiteners: dict[int, Floats] = {}

        whitened_value, whitened_drift, jitter = self._whiten()
        self._basis, self._triangle = np.linalg.qr(whitened_drift)
        self._to_basis = np.linalg.inv(self._triangle)
        coefficients_in_basis = self._basis.T @ whitened_value
        self._whitened_residual = whitened_value - self._basis @ coefficients_in_basis
        self._excess = np.zeros_like(self._triangle)
        """What `widened` adds, in the basis where the coefficients' own covariance is the identity."""

        self.coefficients: Floats = self._to_basis @ coefficients_in_basis
        self.coefficient_covariance: Floats = self._to_basis @ self._to_basis.T
        self.notes = notes + jitter_notes(jitter)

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
        """A row for each of the groups 0 to `count` - 1; NaN if they cannot do without it."""
        return self.delete(groups, count).coefficients

    @serial_blas()
    def predict(self, step: int, xyz: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each target, with drifts x and covariances c.

        mean     = x'β + c'Q⁻¹(z - Xβ)                            (13)
        variance = σ² - c'Q⁻¹c + u'Vu,  where u = x - X'Q⁻¹c      (10)
        """
        mean = drift @ self.coefficients
        variance = np.full(len(xyz), self._variogram.prior_variance, dtype=float)
        unexplained_drift = drift @ self._to_basis
        if step in self._rows and len(xyz):
            rows = self._rows[step]
            whitener = self._whitener(step)
            scores = np.column_stack(self._scores(rows, whitener))
            covariances = covariances_from(self._variogram, self._points[rows], len(xyz))
            kriged, explained = project(covariances, whitener, scores, self._variogram.kernel.stretch(xyz))
            mean += kriged[:, 0]
            variance -= explained
            unexplained_drift -= kriged[:, 1:]
        # In the basis, V is the identity plus the excess.
        weighted_drift = unexplained_drift + unexplained_drift @ self._excess
        variance += np.einsum("ij,ij->i", weighted_drift, unexplained_drift)
        return mean, np.maximum(variance, 0)

    @serial_blas()
    def weights(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """λ = Q⁻¹c + Q⁻¹XVu, for which one target's mean is λ'z."""
        simple = np.zeros(len(self._sample))
        if step in self._rows:
            rows = self._rows[step]
            whitener = self._whitener(step)
            covariances = self._variogram.kernel.covariance(self._sample.xyz[rows], xyz[None])[:, 0]
            simple[rows] = whitener.T @ (whitener @ covariances)
        unexplained_drift = drift - simple @ self._sample.drift
        return simple + self._kept_coefficient_weights @ unexplained_drift

    @cached_property
    def _kept_coefficient_weights(self) -> Floats:
        return self.coefficient_weights()

    def error_covariance(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """Of the errors of `predict`, among a few thousand targets at most."""
        readings = self._sample.take(self._sample.step == step)
        return kriging_covariance(self._variogram, readings, self.coefficient_covariance, xyz, drift)

    def leave_out(self, groups: Integers, progress: Progress = silent) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each row, from the rows of all other groups."""
        numbers, count = numbered_groups(groups)
        deletion = self.delete(numbers, count, progress)
        return deletion.mean, deletion.variance

    @serial_blas()
    def delete(self, groups: Integers, count: int, progress: Progress = silent) -> Deletion:
        """Remove each of the groups 0 to `count` - 1 in closed form (Dubrule 1983).

        The prediction errors of a group g are P_gg⁻¹(Pz)_g, with covariance P_gg⁻¹. By Woodbury's identity,

            P_gg⁻¹ = D + GM⁻¹G',  where D = ((Q⁻¹)_gg)⁻¹, G = DB_g and M = I - B_g'G.

        D has one small block a step. M is the information on the coefficients that the other groups hold.
        """
        known_trend = self._with_known_trend(groups, progress)
        held = np.flatnonzero(groups >= 0)
        group = groups[held]
        unexplained_drift = known_trend.unexplained_drift[held]

        # How the coefficients change without each group, in the basis.
        information_by_row = unexplained_drift[:, :, None] * known_trend.scores.drift[held, None, :]
        lost_information = sum_by_label(group, information_by_row, count)
        lost_score = sum_by_label(group, unexplained_drift * known_trend.scores.residual[held, None], count)
        inverse_information = _inverse_or_nan(np.eye(len(self.coefficients)) - lost_information)
        shift = np.einsum("gij,gj->gi", inverse_information, lost_score)
        covariance_in_basis = inverse_information + self._excess

        mean = np.full(len(groups), np.nan)
        error_from_trend = np.einsum("ni,ni->n", unexplained_drift, shift[group])
        mean[held] = self._sample.value[held] - known_trend.error[held] - error_from_trend

        variance = np.full(len(groups), np.nan)
        trend_variance = np.einsum(
            "ni,nij,nj->n", unexplained_drift, covariance_in_basis[group], unexplained_drift
        )
        reading_variance = known_trend.variance[held] + trend_variance
        variance[held] = np.maximum(reading_variance - self._noise[held], 0)
        return Deletion(
            mean=mean,
            variance=variance,
            coefficients=self.coefficients - shift @ self._to_basis.T,
            coefficient_covariance=self._to_basis @ covariance_in_basis @ self._to_basis.T,
        )

    def _whiten(self) -> tuple[Floats, Floats, float]:
        """L⁻¹z, L⁻¹X and the largest jitter. Steps that are alike share a factor, which is kept if there is room."""
        value = np.empty(len(self._sample))
        drift = np.empty(self._sample.drift.shape)
        room = _KEPT_ENTRIES
        largest_jitter = 0.0
        for rows in alike(self._rows.values(), self._points, self._noise):
            whitener, jitter = self._factor(rows[0])
            value[rows] = self._sample.value[rows] @ whitener.T
            drift[rows] = whitener @ self._sample.drift[rows]
            largest_jitter = max(largest_jitter, jitter)
            room -= whitener.size
            if room >= 0:
                self._kept_whiteners |= dict.fromkeys(self._sample.step[rows[:, 0]].tolist(), whitener)
        return value, drift, largest_jitter

    def _factor(self, rows: Integers) -> tuple[Floats, float]:
        points = self._points[rows]
        covariance = self._variogram.kernel.covariance_at(cdist(points, points), overwrite=True)
        covariance[np.diag_indices(len(rows))] += self._noise[rows]
        return inverse_factor(covariance)

    def _whitener(self, step: int) -> Floats:
        """The step's L⁻¹."""
        if step in self._kept_whiteners:
            return self._kept_whiteners[step]
        whitener, _ = self._factor(self._rows[step])
        return whitener

    def _scores(self, rows: Integers, whitener: Floats) -> Scores:
        """Pz and B, at one step's rows."""
        return Scores(
            residual=whitener.T @ self._whitened_residual[rows],
            drift=whitener.T @ self._basis[rows],
        )

    def _with_known_trend(self, groups: Integers, progress: Progress) -> _KnownTrend:
        all_scores = Scores(residual=np.empty(len(groups)), drift=np.empty_like(self._basis))
        error = np.empty(len(groups))
        unexplained_drift = np.empty_like(self._basis)
        variance = np.empty(len(groups))
        for step in tracked(list(self._rows), "Cross-validating", progress):
            rows = self._rows[step]
            whitener = self._whitener(step)
            scores = self._scores(rows, whitener)
            all_scores.residual[rows] = scores.residual
            all_scores.drift[rows] = scores.drift
            # For a row that is alone in its group, D is a number.
            lone_variance = 1 / np.einsum("ij,ij->j", whitener, whitener)
            variance[rows] = lone_variance
            error[rows] = lone_variance * scores.residual
            unexplained_drift[rows] = lone_variance[:, None] * scores.drift
            for members in _shared_groups(groups[rows]):
                precision = whitener[:, members].T @ whitener[:, members]
                covariance = np.linalg.inv(precision)
                member_rows = rows[members]
                variance[member_rows] = covariance.diagonal()
                error[member_rows] = covariance @ scores.residual[members]
                unexplained_drift[member_rows] = covariance @ scores.drift[members]
        return _KnownTrend(all_scores, error, unexplained_drift, variance)


def _shared_groups(groups: Integers) -> list[Integers]:
    """The members of each held-out group that has more than one."""
    labels, counts = np.unique(groups, return_counts=True)
    shared = labels[(counts > 1) & (labels >= 0)]
    return [np.flatnonzero(groups == label) for label in shared]


def _inverse_or_nan(information: Floats) -> Floats:
    """The inverse of each matrix in a stack; NaN for one that is all but singular."""
    eigenvalues, eigenvectors = np.linalg.eigh(information)
    singular = eigenvalues.min(axis=1) < _UNIDENTIFIED
    eigenvalues[singular] = np.nan
    return (eigenvectors / eigenvalues[:, None, :]) @ eigenvectors.transpose(0, 2, 1)
