"""Starting values, and the first variable's first component as a variogram that can be held or tuned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.model import Day, Parameters
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.support.arrays import Mask

SIZES = ("nugget", "partial_sill", "range_km")
_SHAPE = ("model", "smoothness", "anisotropy_ratio", "anisotropy_angle")


def starting(data: Data, days: Sequence[Day], components: int) -> Parameters:
    """For standardized variables."""
    count, size = data.loadings.shape
    extent = max(1.0, float(np.linalg.norm(np.ptp(np.vstack([day.xyz for day in days]), axis=0))))
    matrices = np.tile(np.eye(count) * 0.4 / components, (components, 1, 1))
    ranges = extent / 4 / 5.0 ** np.arange(components)
    return Parameters(
        np.full(count, 0.2), matrices, ranges, 0.6 * np.eye(size), 0.2 * np.eye(size), Variogram()
    )


def restandardized(parameters: Parameters, old: Data, new: Data) -> Parameters:
    """The same spatial variances, for variables that are divided by other scales."""
    ratio = np.array([was.scale / now.scale for was, now in zip(old.variables, new.variables, strict=True)])
    matrices = parameters.coregionalization * np.outer(ratio, ratio)
    return replace(parameters, white=parameters.white * ratio**2, coregionalization=matrices)


def as_variogram(parameters: Parameters, scale: float) -> Variogram:
    """`scale` is the first variable's standard deviation."""
    nugget, sill = (float(scale**2 * v) for v in (parameters.white[0], parameters.coregionalization[0, 0, 0]))
    return replace(
        parameters.shape, nugget=nugget, partial_sill=sill, range_km=float(parameters.ranges_km[0])
    )


def with_held(
    parameters: Parameters, held: Mapping[str, Any], scale: float, cross: float | None = None
) -> Parameters:
    """A new sill keeps the correlations with the other variables."""
    white, matrices, ranges = (
        parameters.white.copy(),
        parameters.coregionalization.copy(),
        parameters.ranges_km.copy(),
    )
    if "nugget" in held:
        white[0] = held["nugget"] / scale**2
    if "partial_sill" in held:
        ratio = np.sqrt(held["partial_sill"] / scale**2 / matrices[0, 0, 0])
        matrices[0, 0] *= ratio
        matrices[0, :, 0] *= ratio
    ranges[0] = held.get("range_km", ranges[0])
    if cross is not None and len(white) > 1:
        # The second variable's variance moves towards the first's scales, as far as the correlation needs.
        own, other, sign = matrices[:, 0, 0], matrices[:, 1, 1].copy(), np.sign(cross)
        shared = cross**2 * other.sum() * own / own.sum()
        matrices[:, 1, 1] = shared + (1 - cross**2) * other
        matrices[:, 0, 1] = matrices[:, 1, 0] = sign * np.sqrt(own * shared)
        # With a third variable, not every correlation is possible, and the nearest valid matrix is taken.
        roots, vectors = np.linalg.eigh(matrices)
        matrices = vectors * np.maximum(roots, 0)[:, None, :] @ vectors.mT
    shape = replace(parameters.shape, **{key: held[key] for key in _SHAPE if key in held})
    return replace(parameters, white=white, coregionalization=matrices, ranges_km=ranges, shape=shape)


def free_parameters(parameters: Parameters, held: Mapping[str, Any]) -> Mask:
    count, free = len(parameters.white), np.ones(len(parameters.spatial), bool)
    places = (0, count, count + count * (count + 1) // 2)
    free[[place for key, place in zip(SIZES, places, strict=True) if key in held]] = False
    return free


def with_private_component(parameters: Parameters, free: Mask) -> tuple[Parameters, Mask]:
    """A second component, in which the first variable has no part. It starts with most of the others' variance."""
    shared, count = parameters.coregionalization[0], len(parameters.white)
    others = np.arange(count) > 0
    kept, moved = np.where(others, 0.02, 1) ** 0.5, np.where(others, 0.98, 0) ** 0.5
    matrices = np.array([shared * np.outer(share, share) for share in (kept, moved)])
    extended = replace(parameters, coregionalization=matrices, ranges_km=parameters.ranges_km.repeat(2))
    return extended, np.concatenate([free, np.tril_indices(count)[1] > 0, [True]])
