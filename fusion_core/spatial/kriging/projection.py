"""The costly part of dense kriging: each target's covariances c, times the solved system of a step."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats
from fusion_core.support.threads import chunks, map_threads

# Covariances in a chunk of targets, which then stays in the cache.
_CHUNK_ENTRIES = 250_000
_BAND_ROWS = 128
# Below this many covariances, loading numba would take longer than it saves.
_COMPILED_FROM = 5_000_000


Covariances: TypeAlias = Callable[[Floats], Floats]
"""From some targets' positions: a row a reading, and a column a target."""


def project(
    covariances: Covariances, whitener: Floats, scores: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Simple kriging of some columns X, given their `scores` Q⁻¹X. For each target: c'Q⁻¹X, and c'Q⁻¹c = |L⁻¹c|².

    The whitener L⁻¹ is a lower triangle. Bands of it skip the zeros, which halves the work; BLAS's own
    triangular product would too, but SciPy holds the interpreter lock for it.
    """
    kriged = np.empty((len(targets), scores.shape[1]))
    explained_variance = np.zeros(len(targets))
    bands = [np.ascontiguousarray(whitener[rows, : rows.stop]) for rows in chunks(len(whitener), _BAND_ROWS)]

    def project_chunk(chunk: slice) -> None:
        covariance = covariances(targets[chunk])
        kriged[chunk] = covariance.T @ scores
        for band in bands:
            whitened = band @ covariance[: band.shape[1]]
            explained_variance[chunk] += np.einsum("ij,ij->j", whitened, whitened)

    chunk_size = max(256, _CHUNK_ENTRIES // max(len(whitener), 1))
    map_threads(project_chunk, chunks(len(targets), chunk_size))
    return kriged, explained_variance


def covariances_from(variogram: Variogram, points: Floats, target_count: int) -> Covariances:
    """For points and targets that are already stretched."""
    worth_compiling = variogram.model == "exponential" and len(points) * target_count >= _COMPILED_FROM
    return partial(_compiled if worth_compiling else _plain, variogram, points)


def _plain(variogram: Variogram, points: Floats, targets: Floats) -> Floats:
    return variogram.kernel.covariance_at(cdist(points, targets), overwrite=True)


def _compiled(variogram: Variogram, points: Floats, targets: Floats) -> Floats:
    from fusion_core.spatial.kriging.projection_kernels import exponential_covariances

    return exponential_covariances(
        points,
        np.ascontiguousarray(targets.T),
        range_km=float(variogram.range_km),
        partial_sill=float(variogram.partial_sill),
        nugget=float(variogram.nugget),
        step_variance=float(variogram.step_variance),
    )
