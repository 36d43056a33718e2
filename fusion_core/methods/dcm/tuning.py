"""Starting values, and the first variable's first component as a variogram that can be held or tuned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import REFERENCE, Parameters, SpatialEntries, positive_part
from fusion_core.methods.scales import DCM_SCALES
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats, Mask

_PRIVATE_SHARE = 0.98
_SHAPE = ("model", "smoothness", "anisotropy_ratio", "anisotropy_angle")


def starting(data: Data, days: Sequence[Day], components: int) -> Parameters:
    """For standardized variables: uncorrelated, with each component's range a fifth of the last's."""
    count, state_size = data.loadings.shape
    extent = diagonal_km(np.vstack([day.xyz for day in days]))
    return Parameters(
        white=np.full(count, 0.2),
        coregionalization=np.tile(np.eye(count) * 0.4 / components, (components, 1, 1)),
        ranges_km=extent / 4 / 5.0 ** np.arange(components),
        transition=0.6 * np.eye(state_size),
        innovation=0.2 * np.eye(state_size),
        shape=Variogram(),
    )


def diagonal_km(xyz: Floats) -> float:
    """Of the box around some positions; at least one."""
    return max(1.0, float(np.linalg.norm(np.ptp(xyz, axis=0))))


def restandardized(parameters: Parameters, old: Data, new: Data) -> Parameters:
    """The same spatial variances, for variables that are divided by other scales."""
    ratio = np.array([was.scale / now.scale for was, now in zip(old.variables, new.variables, strict=True)])
    matrices = parameters.coregionalization * np.outer(ratio, ratio)
    return replace(parameters, white=parameters.white * ratio**2, coregionalization=matrices)


def as_variogram(parameters: Parameters, scale: float) -> Variogram:
    """`scale` is the first variable's standard deviation."""
    first_component = parameters.coregionalization[0]
    return replace(
        parameters.shape,
        nugget=float(scale**2 * parameters.white[REFERENCE]),
        partial_sill=float(scale**2 * first_component[REFERENCE, REFERENCE]),
        range_km=float(parameters.ranges_km[0]),
    )


def with_held(
    parameters: Parameters, held: Mapping[str, Any], scale: float, cross: float | None = None
) -> Parameters:
    """With a variogram's held values, and any cross-correlation. A new sill keeps the correlations as they are."""
    white = parameters.white.copy()
    matrices = parameters.coregionalization.copy()
    ranges = parameters.ranges_km.copy()
    if "nugget" in held:
        white[REFERENCE] = held["nugget"] / scale**2
    for component, of_scale in enumerate(DCM_SCALES[: len(ranges)]):
        own = of_scale.held(held)
        if "partial_sill" in own:
            _set_first_variance(matrices[component], own["partial_sill"] / scale**2)
        ranges[component] = own.get("range_km", ranges[component])
    if cross is not None and parameters.variables > 1:
        matrices = _with_cross_correlation(matrices, cross)
    shape = replace(parameters.shape, **{key: held[key] for key in _SHAPE if key in held})
    return replace(parameters, white=white, coregionalization=matrices, ranges_km=ranges, shape=shape)


def _set_first_variance(matrix: Floats, variance: float) -> None:
    if matrix[REFERENCE, REFERENCE] > 0:
        ratio = np.sqrt(variance / matrix[REFERENCE, REFERENCE])
        matrix[REFERENCE, :] *= ratio
        matrix[:, REFERENCE] *= ratio
    else:
        matrix[REFERENCE, REFERENCE] = variance


def _with_cross_correlation(matrices: Floats, correlation: float) -> Floats:
    """The second variable's variance moves towards the first's scales, as far as the correlation needs."""
    first_variances = matrices[:, 0, 0]
    second_variances = matrices[:, 1, 1]
    shared = correlation**2 * second_variances.sum() * first_variances / first_variances.sum()
    covariances = np.sign(correlation) * np.sqrt(first_variances * shared)
    changed = matrices.copy()
    changed[:, 1, 1] = shared + (1 - correlation**2) * second_variances
    changed[:, 0, 1] = covariances
    changed[:, 1, 0] = covariances
    # With a third variable, not every correlation is possible, and the nearest valid matrix is taken.
    return positive_part(changed)


def free_parameters(parameters: Parameters, held: Mapping[str, Any]) -> Mask:
    """Which of `Parameters.spatial` are not held."""
    free = SpatialEntries.from_flat(np.ones(len(parameters.spatial), bool), parameters.variables)
    free.white[REFERENCE] = "nugget" not in held
    for component, scale in enumerate(DCM_SCALES[: len(free.ranges)]):
        free.matrices[component, REFERENCE, REFERENCE] = "partial_sill" not in scale.held(held)
        free.ranges[component] = "range_km" not in scale.held(held)
    return free.flat()


def with_private_component(parameters: Parameters, free: Mask) -> tuple[Parameters, Mask]:
    """A second component, in which the first variable has no part. It starts with most of the others' variance."""
    (matrix,) = parameters.coregionalization
    others = np.arange(parameters.variables) != REFERENCE
    private_share = np.where(others, _PRIVATE_SHARE, 0)
    kept = np.sqrt(1 - private_share)
    moved = np.sqrt(private_share)
    matrices = np.array([matrix * np.outer(kept, kept), matrix * np.outer(moved, moved)])
    extended = replace(parameters, coregionalization=matrices, ranges_km=parameters.ranges_km.repeat(2))

    was_free = SpatialEntries.from_flat(free, parameters.variables)
    now_free = SpatialEntries(
        white=was_free.white,
        matrices=np.array([*was_free.matrices, np.outer(others, others)]),
        ranges=np.append(was_free.ranges, True),
    )
    return extended, now_free.flat()
