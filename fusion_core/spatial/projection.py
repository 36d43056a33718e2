"""The costly part of exact kriging: each target's covariances c, times the solved system of a step."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.arrays import Floats
from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.threads import chunks, map_threads

# Covariances in a chunk of targets, which then stays in the cache.
_CHUNK_ENTRIES = 64_000
# Below this many multiplications, loading numba would take longer than it saves.
_COMPILED_FROM = 10**9

Projector: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


def project(
    variogram: Variogram, points: Floats, whitener: Floats, scores: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """c'`scores` and |`whitener` c|² for each target. Points and targets are already stretched."""
    build = _plain if whitener.size * len(targets) < _COMPILED_FROM else _compiled
    projector = build(variogram, points, whitener, scores)
    projections, squares = np.empty((len(targets), scores.shape[1])), np.empty(len(targets))

    def work(chunk: slice) -> None:
        projections[chunk], squares[chunk] = projector(targets[chunk])

    map_threads(work, chunks(len(targets), max(256, _CHUNK_ENTRIES // len(points))))
    return projections, squares


def _plain(variogram: Variogram, points: Floats, whitener: Floats, scores: Floats) -> Projector:
    def projector(targets: Floats) -> tuple[Floats, Floats]:
        covariance = variogram.covariance_at(cdist(points, targets), overwrite=True)
        whitened = whitener @ covariance
        return covariance.T @ scores, np.einsum("ij,ij->j", whitened, whitened)

    return projector


def _compiled(variogram: Variogram, points: Floats, whitener: Floats, scores: Floats) -> Projector:
    from fusion_core.spatial.projection_kernels import PADDING, distances, whitened_squares

    def padded(rows: Floats) -> Floats:
        return np.pad(rows, ((0, -len(rows) % PADDING), (0, 0))) if len(rows) % PADDING else rows

    axes, weights = np.ascontiguousarray(padded(points).T), padded(scores)
    triangle = np.ascontiguousarray(np.pad(whitener, (0, -len(points) % PADDING)))

    def projector(targets: Floats) -> tuple[Floats, Floats]:
        covariance = variogram.covariance_at(distances(padded(targets), axes), overwrite=True)
        return covariance[: len(targets)] @ weights, whitened_squares(triangle, covariance)[: len(targets)]

    return projector
