"""The restricted likelihood of a variogram, over independent blocks of readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.spatial.cholesky import inverse_factor
from fusion_core.spatial.geometry.places import evenly_spread, tiles
from fusion_core.spatial.variogram.covariance import SAME_PLACE_KM, Variogram
from fusion_core.spatial.variogram.sample import Sample, independent_columns, rows_by_label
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
        *scattered, rest = np.split(random.permutation(rows), _TILE_ROWS * np.arange(1, count + 1))
        blocks += scattered + [rest[tile] for tile in tiles(sample.xyz[rest], _TILE_ROWS)]
    return evenly_spread(blocks, _BUDGET / sum(len(rows) ** 2 + _BLOCK_OVERHEAD for rows in blocks))


@dataclass(frozen=True)
class _Solution:
    deviance: float
    whiteners: list[Floats]
    basis: Floats
    residual: Floats
    coefficients: Floats


class Likelihood:
    """The deviance, -2 log L up to a constant, of Patterson and Thompson's (1971) restricted likelihood.

    Stations recur from step to step, so covariances are computed once for each pair of places.
    """

    def __init__(self, sample: Sample, blocks: list[Integers]) -> None:
        used = sample.take(np.concatenate(blocks))
        self._drifts, self._drift_count = independent_columns(used.drift), used.drift.shape[1]
        self._columns = np.column_stack([used.value, used.drift[:, self._drifts]])
        self._noise = used.error_variance
        self.rows = len(used)
        self.place: Integers = np.unique(used.xyz, axis=0, return_inverse=True)[1]
        ends = np.cumsum([len(rows) for rows in blocks])
        self._blocks = [slice(end - len(rows), end) for rows, end in zip(blocks, ends, strict=True)]
        self._offsets, self._pair, self._diagonal = _distinct_pairs(used.xyz, self.place, self._blocks)
        self._isotropic_km = np.linalg.norm(self._offsets, axis=1)
        self._same_place = self._isotropic_km < SAME_PLACE_KM

    def deviance(self, variogram: Variogram) -> float:
        return self._solve(variogram).deviance

    def coefficients(self, variogram: Variogram) -> Floats:
        """The generalized least-squares coefficients, with zero for a drift that adds nothing."""
        coefficients = np.zeros(self._drift_count)
        coefficients[self._drifts] = self._solve(variogram).coefficients
        return coefficients

    def held_out_errors(self, variogram: Variogram) -> Floats:
        """Each reading less its prediction from all the others: (Py)ᵢ / Pᵢᵢ (Dubrule 1983).

        It is zero for a reading that the coefficients cannot do without.
        """
        solution = self._solve(variogram)
        errors = np.zeros(self.rows)
        for block, whitener in zip(self._blocks, solution.whiteners, strict=True):
            precision = (whitener**2).sum(axis=0)
            left = precision - ((whitener.T @ solution.basis[block]) ** 2).sum(axis=1)
            weighted = whitener.T @ solution.residual[block]
            np.divide(weighted, left, out=errors[block], where=left > 1e-9 * precision)
        return errors

    def deviance_and_slopes(self, variogram: Variogram, names: Sequence[str]) -> tuple[float, Floats]:
        """A parameter's slope is the sum of (P - Pyy'P) times the covariance's slope, entry by entry."""
        solution = self._solve(variogram)
        columns = np.column_stack([solution.residual, solution.basis])
        parts = []
        for block, whitener in zip(self._blocks, solution.whiteners, strict=True):
            scores = whitener.T @ columns[block]
            parts.append((whitener.T @ whitener - scores @ scores.T).ravel())
        entries = np.concatenate(parts)
        weights, trace = (
            np.asarray(np.bincount(self._pair, entries), dtype=float),
            entries[self._diagonal].sum(),
        )
        slopes = [
            trace if name == "error_variance" else self._slope(variogram, name, weights) for name in names
        ]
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
        above, below = (self._correlation(replace(variogram, **{name: value + by})) for by in (nudge, -nudge))
        return variogram.partial_sill * float(weights @ (above - below)) / (2 * nudge)

    def _distance_km(self, variogram: Variogram) -> Floats:
        if variogram.anisotropy_ratio == 1:
            return self._isotropic_km
        stretched = variogram.stretch(self._offsets)
        return np.sqrt(np.einsum("ij,ij->i", stretched, stretched))

    def _correlation(self, variogram: Variogram) -> Floats:
        return variogram.correlation(self._distance_km(variogram))

    def _solve(self, variogram: Variogram) -> _Solution:
        entries = variogram.covariance_at(self._distance_km(variogram)).take(self._pair)
        entries[self._diagonal] += self._noise + variogram.error_variance
        whiteners, whitened = [], np.empty_like(self._columns)
        for block in self._blocks:
            start, size = self._diagonal[block.start], block.stop - block.start
            whiteners.append(inverse_factor(entries[start : start + size * size].reshape(size, size))[0])
            whitened[block] = whiteners[-1] @ self._columns[block]
        basis, triangle = np.linalg.qr(whitened[:, 1:])
        projection = basis.T @ whitened[:, 0]
        residual = whitened[:, 0] - basis @ projection
        pivots = np.concatenate([whitener.diagonal() for whitener in whiteners])
        log_determinants = 2 * (np.log(np.abs(triangle.diagonal())).sum() - np.log(pivots).sum())
        deviance = float(log_determinants + residual @ residual)
        return _Solution(deviance, whiteners, basis, residual, np.linalg.solve(triangle, projection))


def _distinct_pairs(xyz: Floats, place: Integers, blocks: list[slice]) -> tuple[Floats, Integers, Integers]:
    """Offsets between pairs of places; the pair of each entry of the flattened blocks; their diagonal."""
    places = np.empty((place.max() + 1, xyz.shape[1]))
    places[place] = xyz
    keys, diagonal, start = [], [], 0
    for block in blocks:
        here = place[block]
        keys.append((np.minimum.outer(here, here) * len(places) + np.maximum.outer(here, here)).ravel())
        diagonal.append(start + np.arange(len(here)) * (len(here) + 1))
        start += len(here) ** 2
    distinct, pair = np.unique(np.concatenate(keys), return_inverse=True)
    return places[distinct // len(places)] - places[distinct % len(places)], pair, np.concatenate(diagonal)
