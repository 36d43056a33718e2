"""The costly part of exact kriging: each target's covariances c, times the solved system of a step."""

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.support.arrays import Floats
from fusion_core.support.threads import chunks, map_threads

# Covariances in a chunk of targets, which then stays in the cache.
_CHUNK_ENTRIES = 250_000
_BAND_ROWS = 128
# Below this many covariances, loading numba would take longer than it saves.
_COMPILED_FROM = 5_000_000


def project(
    variogram: Variogram, points: Floats, whitener: Floats, scores: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """c'`scores` and |`whitener` c|² for each target. Points and targets are already stretched.

    The whitener is a lower triangle. Bands of it skip the zeros, which halves the work; BLAS's own triangular
    product would too, but SciPy holds the interpreter lock for it.
    """
    projections, squares = np.empty((len(targets), scores.shape[1])), np.zeros(len(targets))
    rows = chunks(len(points), _BAND_ROWS)
    bands = [np.ascontiguousarray(whitener[each, : each.stop]) for each in rows]

    large = variogram.model == "exponential" and len(points) * len(targets) >= _COMPILED_FROM
    covariances = _compiled if large else _plain

    def work(chunk: slice) -> None:
        covariance = covariances(variogram, points, targets[chunk])
        projections[chunk] = covariance.T @ scores
        for band in bands:
            whitened = band @ covariance[: band.shape[1]]
            squares[chunk] += np.einsum("ij,ij->j", whitened, whitened)

    map_threads(work, chunks(len(targets), max(256, _CHUNK_ENTRIES // len(points))))
    return projections, squares


def _plain(variogram: Variogram, points: Floats, targets: Floats) -> Floats:
    return variogram.covariance_at(cdist(points, targets), overwrite=True)


def _compiled(variogram: Variogram, points: Floats, targets: Floats) -> Floats:
    from fusion_core.spatial.kriging.projection_kernels import exponential_covariances

    sizes = variogram.range_km, variogram.partial_sill, variogram.nugget, variogram.step_variance
    return exponential_covariances(points, np.ascontiguousarray(targets.T), *map(float, sizes))
