"""The restricted likelihood of a variogram, over independent blocks of readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.geometry.places import evenly_spread, tiles
from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, alike, independent_columns, rows_by_label
from fusion_core.support.arrays import Floats, Integers

_WHOLE_STEP_ROWS = 500
_TILE_ROWS = 150
# The work allowed in one evaluation, in matrix entries, and what a block costs beyond its own entries.
_BUDGET = 900_000
_BLOCK_OVERHEAD = 1_000


def likelihood_blocks(sample: Sample) -> list[Integers]:
    """The rows of each block: whole steps where they are small, and within a fixed budget.

    A large step is cut into tiles, which show the short distances, and subsets scattered over all of it,
    which show the long ones.
    """
    random = np.random.default_rng(0)
    blocks: list[Integers] = []
    for rows in rows_by_label(sample.step).values():
        if len(rows) <= _WHOLE_STEP_ROWS:
            blocks.append(rows)
            continue
        count = max(1, len(rows) // (4 * _TILE_ROWS))
        cuts = _TILE_ROWS * np.arange(1, count + 1)
        *scattered, rest = np.split(random.permutation(rows), cuts)
        blocks += scattered
        blocks += [rest[tile] for tile in tiles(sample.xyz[rest], _TILE_ROWS)]
    work = sum(len(rows) ** 2 + _BLOCK_OVERHEAD for rows in blocks)
    return evenly_spread(blocks, _BUDGET / work)


@dataclass(frozen=True)
class _Solution:
    """Generalized least squares under one variogram, with Q = LL'."""

    deviance: float
    whiteners: list[Floats]
    """L⁻¹, for each kind of block."""
    basis: Floats
    """Orthonormal columns that span L⁻¹X."""
    residual: Floats
    """L⁻¹(z - Xβ)."""
    coefficients: Floats


@dataclass(frozen=True)
class _Pairs:
    """The distinct pairs of places. Entries are those of each kind of block's matrix, flattened one after another."""

    offsets: Floats
    """From one place of each pair to the other."""
    of_entry: Integers
    """Each entry's pair."""
    diagonal: Integers
    """The entries on the matrices' diagonals."""
    edges: Integers
    """Where each matrix starts."""


class Likelihood:
    """The deviance, -2 log L up to a constant, of Patterson and Thompson's (1971) restricted likelihood.

        deviance = log |Q| + log |X'Q⁻¹X| + z'Pz,  where P = Q⁻¹ - Q⁻¹X (X'Q⁻¹X)⁻¹ X'Q⁻¹,

    for readings z with drifts X and covariance Q.
    Stations recur from step to step, so covariances are computed once for each pair of places, and factored once
    for each kind of block.
    """

    def __init__(self, sample: Sample, blocks: list[Integers]) -> None:
        used = sample.take(np.concatenate(blocks))
        self._drift_count = used.drift.shape[1]
        self._independent_drifts = independent_columns(used.drift)
        self._drift = np.ascontiguousarray(used.drift[:, self._independent_drifts])
        self._value = used.value
        self.rows = len(used)
        places, place = np.unique(used.xyz, axis=0, return_inverse=True)
        self.place: Integers = place
        ends = np.cumsum([len(rows) for rows in blocks])
        self._kinds = alike(np.split(np.arange(len(used)), ends[:-1]), used.xyz, used.error_variance)
        self._noise = np.concatenate([used.error_variance[rows[0]] for rows in self._kinds])
        self._pairs = _distinct_pairs(places, [place[rows[0]] for rows in self._kinds])
        self._isotropic_km = np.linalg.norm(self._pairs.offsets, axis=1)
        self._same_place = self._isotropic_km < SAME_PLACE_KM

    def deviance(self, variogram: Variogram) -> float:
        """Lower is better."""
        return self._solve(variogram).deviance

    def coefficients(self, variogram: Variogram) -> Floats:
        """The generalized least-squares coefficients, with zero for a drift that adds nothing."""
        coefficients = np.zeros(self._drift_count)
        coefficients[self._independent_drifts] = self._solve(variogram).coefficients
        return coefficients

    def held_out_errors(self, variogram: Variogram) -> Floats:
        """Each reading less its prediction from all the others: (Pz)ᵢ / Pᵢᵢ (Dubrule 1983).

        It is zero for a reading that the coefficients cannot do without.
        """
        solution = self._solve(variogram)
        errors = np.zeros(self.rows)
        for rows, whitener in zip(self._kinds, solution.whiteners, strict=True):
            precision = (whitener**2).sum(axis=0)
            drift_scores = whitener.T @ solution.basis[rows]
            precision_after_trend = precision - (drift_scores**2).sum(axis=2)
            predictable = precision_after_trend > 1e-9 * precision
            residual_scores = predictable * (solution.residual[rows] @ whitener)
            errors[rows] = residual_scores / np.where(predictable, precision_after_trend, 1)
        return errors

    def deviance_and_slopes(self, variogram: Variogram, names: Sequence[str]) -> tuple[float, Floats]:
        """The slope in a parameter θ is the sum of (P - Pzz'P) times ∂Q/∂θ, entry by entry."""
        solution = self._solve(variogram)
        # With S = L⁻ᵀ[residual, basis], P - Pzz'P is Q⁻¹ - SS'.
        residual_and_basis = np.column_stack([solution.residual, solution.basis])
        by_kind = []
        for rows, whitener in zip(self._kinds, solution.whiteners, strict=True):
            scores = whitener.T @ residual_and_basis[rows.T].reshape(len(whitener), -1)
            weights = whitener.T @ whitener
            weights *= len(rows)
            weights -= scores @ scores.T
            by_kind.append(weights.ravel())
        entry_weights = np.concatenate(by_kind)
        pair_weights = np.asarray(np.bincount(self._pairs.of_entry, entry_weights), dtype=float)
        slopes = []
        for name in names:
            if name == "error_variance":
                slopes.append(entry_weights[self._pairs.diagonal].sum())
            else:
                slopes.append(self._slope(variogram, name, pair_weights))
        return solution.deviance, np.array(slopes)

    def _slope(self, variogram: Variogram, name: str, weights: Floats) -> float:
        if name == "nugget":
            return float(weights[self._same_place].sum())
        if name == "step_variance":
            return float(weights.sum())
        if name == "partial_sill":
            return float(weights @ self._correlation(variogram))
        # A central difference of the correlation alone is cheap, and keeps a model to one function.
        value = getattr(variogram, name)
        nudge = 1e-3 if name == "anisotropy_angle" else 1e-5 * value
        above = self._correlation(replace(variogram, **{name: value + nudge}))
        below = self._correlation(replace(variogram, **{name: value - nudge}))
        return variogram.partial_sill * float(weights @ (above - below)) / (2 * nudge)

    def _distance_km(self, variogram: Variogram) -> Floats:
        if variogram.anisotropy_ratio == 1:
            return self._isotropic_km
        stretched = variogram.kernel.stretch(self._pairs.offsets)
        return np.sqrt(np.einsum("ij,ij->i", stretched, stretched))

    def _correlation(self, variogram: Variogram) -> Floats:
        return variogram.scale.correlation(self._distance_km(variogram))

    def _solve(self, variogram: Variogram) -> _Solution:
        by_pair = variogram.kernel.covariance_at(self._distance_km(variogram))
        entries = by_pair.take(self._pairs.of_entry)
        entries[self._pairs.diagonal] += self._noise + variogram.error_variance

        whiteners = []
        whitened_value = np.empty_like(self._value)
        whitened_drift = np.empty_like(self._drift)
        log_det_covariance = 0.0
        for rows, covariance in zip(self._kinds, np.split(entries, self._pairs.edges[1:]), strict=True):
            whitener, _ = inverse_factor(covariance.reshape(rows.shape[1], -1))
            whiteners.append(whitener)
            whitened_value[rows] = self._value[rows] @ whitener.T
            whitened_drift[rows] = whitener @ self._drift[rows]
            log_det_covariance -= 2 * len(rows) * np.log(whitener.diagonal()).sum()

        basis, triangle = np.linalg.qr(whitened_drift)
        coefficients_in_basis = basis.T @ whitened_value
        residual = whitened_value - basis @ coefficients_in_basis
        log_det_information = 2 * np.log(np.abs(triangle.diagonal())).sum()
        return _Solution(
            deviance=float(log_det_covariance + log_det_information + residual @ residual),
            whiteners=whiteners,
            basis=basis,
            residual=residual,
            coefficients=np.linalg.solve(triangle, coefficients_in_basis),
        )


def _distinct_pairs(places: Floats, blocks: list[Integers]) -> _Pairs:
    """Each block is given as rows of `places`."""
    keys = []
    for members in blocks:
        # One number for each pair of places, whichever comes first.
        key = np.minimum.outer(members, members) * len(places) + np.maximum.outer(members, members)
        keys.append(key.ravel())
    distinct_keys, of_entry = np.unique(np.concatenate(keys), return_inverse=True)
    first, second = np.divmod(distinct_keys, len(places))
    diagonal = np.flatnonzero(
        np.concatenate([np.eye(len(members), dtype=bool).ravel() for members in blocks])
    )
    edges = np.cumsum([0, *map(len, keys[:-1])])
    return _Pairs(places[first] - places[second], of_entry, diagonal, edges)
