"""The costly part of exact kriging: each target's covariances c, times the solved system of a step."""

from typing import NamedTuple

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


class Scores(NamedTuple):
    """Q⁻¹ times the residuals and times the drifts, a row a reading."""

    residual: Floats
    """Q⁻¹(z - Xβ)."""
    drift: Floats
    """Q⁻¹X, in any basis of the drifts."""


class Projection(NamedTuple):
    """Simple kriging, a row a target."""

    residual: Floats
    """c'Q⁻¹(z - Xβ)."""
    drift: Floats
    """c'Q⁻¹X."""
    explained_variance: Floats
    """c'Q⁻¹c, which is |L⁻¹c|²."""


def project(
    variogram: Variogram, points: Floats, whitener: Floats, scores: Scores, targets: Floats
) -> Projection:
    """Krige a step's residuals and drifts to the targets. Points and targets are already stretched.

    The whitener L⁻¹ is a lower triangle. Bands of it skip the zeros, which halves the work; BLAS's own
    triangular product would too, but SciPy holds the interpreter lock for it.
    """
    result = Projection(
        residual=np.empty(len(targets)),
        drift=np.empty((len(targets), scores.drift.shape[1])),
        explained_variance=np.zeros(len(targets)),
    )
    bands = [np.ascontiguousarray(whitener[rows, : rows.stop]) for rows in chunks(len(points), _BAND_ROWS)]
    worth_compiling = variogram.model == "exponential" and len(points) * len(targets) >= _COMPILED_FROM
    covariances = _compiled if worth_compiling else _plain

    def project_chunk(chunk: slice) -> None:
        covariance = covariances(variogram, points, targets[chunk])
        result.residual[chunk] = scores.residual @ covariance
        result.drift[chunk] = covariance.T @ scores.drift
        for band in bands:
            whitened = band @ covariance[: band.shape[1]]
            result.explained_variance[chunk] += np.einsum("ij,ij->j", whitened, whitened)

    chunk_size = max(256, _CHUNK_ENTRIES // len(points))
    map_threads(project_chunk, chunks(len(targets), chunk_size))
    return result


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
