"""Empirical variograms, from pairs of readings within a time step."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.geometry.places import extent_km, tiles
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import map_threads

ESTIMATORS = ("matheron", "cressie")
AZIMUTHS = (0.0, 45.0, 90.0, 135.0)
BINS = 15
_FEW_PLACES = 30
# Steps up to this size are done without numba, which takes seconds to compile on first use.
_SMALL_STEP = 600
_TILE_ROWS = 64


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """One entry for each bin that has pairs. `distance_km` is the mean over the bin's pairs."""

    distance_km: Floats
    semivariance: Floats
    pairs: Integers
    azimuth: float | None = None


def empirical_variogram(
    xyz: Floats,
    value: Floats,
    step: Integers | None = None,
    *,
    estimator: str = "matheron",
    bins: int = BINS,
    max_distance_km: float | None = None,
    azimuth: float | None = None,
    tolerance: float = 22.5,
) -> EmpiricalVariogram:
    """Semivariance in bins of equal width, by Matheron's or Cressie and Hawkins's (1980) robust estimator.

    With `azimuth`, in degrees clockwise from north, only pairs within `tolerance` degrees of it count.

    >>> empirical_variogram(np.array([[0.0, 0, 0], [30, 40, 0]]), np.array([1.0, 3.0]))
    EmpiricalVariogram(distance_km=array([50.]), semivariance=array([2.]), pairs=array([1]), azimuth=None)
    """
    if estimator not in ESTIMATORS:
        raise SkyfuseError(f"There is no estimator '{estimator}'. {suggestion(estimator, ESTIMATORS)}")
    edges = np.linspace(0, default_cutoff_km(xyz) if max_distance_km is None else max_distance_km, bins + 1)
    columns, cone = np.vstack([xyz.T, value], dtype=float), _cone(azimuth, tolerance)
    robust, sums = estimator == "cressie", np.zeros((3, bins))
    for rows in rows_by_label(np.zeros(len(value), int) if step is None else step).values():
        summed = _plain_sums if len(rows) <= _SMALL_STEP else _tiled_sums
        sums += summed(columns[:, rows], edges, cone, robust)
    pairs, distances, terms = sums[:, sums[0] > 0]
    mean = terms / pairs
    semivariance = mean**4 / (0.457 + 0.494 / pairs + 0.045 / pairs**2) / 2 if robust else mean / 2
    return EmpiricalVariogram(distances / pairs, semivariance, pairs.astype(int), azimuth)


def directional_variograms(
    xyz: Floats,
    value: Floats,
    step: Integers | None = None,
    *,
    estimator: str = "matheron",
    bins: int = BINS,
    max_distance_km: float | None = None,
    tolerance: float = 22.5,
) -> tuple[EmpiricalVariogram, ...]:
    """The variograms at 0, 45, 90 and 135 degrees from north."""
    cutoff = default_cutoff_km(xyz) if max_distance_km is None else max_distance_km
    return tuple(
        empirical_variogram(
            xyz,
            value,
            step,
            estimator=estimator,
            bins=bins,
            max_distance_km=cutoff,
            azimuth=azimuth,
            tolerance=tolerance,
        )
        for azimuth in AZIMUTHS
    )


def default_cutoff_km(xyz: Floats) -> float:
    """Half the extent, beyond which pairs come only from the edges; but a sparse network needs every pair."""
    # The first rows of a dense sample settle the question without sorting all of it.
    if len(np.unique(xyz[: 10 * _FEW_PLACES], axis=0)) <= _FEW_PLACES:
        places = np.unique(xyz, axis=0)
        if len(places) <= _FEW_PLACES:
            return float(pdist(places).max(initial=0)) * 1.001 or 1.0
    return extent_km(xyz) / 2


def _cone(azimuth: float | None, tolerance: float) -> Floats:
    """East and north of the direction, and the least squared cosine that a pair may make with it."""
    if azimuth is None or tolerance >= 90:
        return np.zeros(3)
    angle = np.radians(azimuth)
    return np.array([np.sin(angle), np.cos(angle), np.cos(np.radians(tolerance)) ** 2 - 1e-12])


def _plain_sums(columns: Floats, edges: Floats, cone: Floats, robust: bool) -> Floats:
    """The count, distance and term of each bin's pairs."""
    distance, difference = pdist(columns[:3].T), pdist(columns[3:].T, "cityblock")
    kept = distance < edges[-1]
    if cone.any():
        along = pdist((cone[:2] @ columns[:2])[:, None], "sqeuclidean")
        kept &= along >= cone[2] * pdist(columns[:2].T, "sqeuclidean")
    distance, term = distance[kept], np.sqrt(difference[kept]) if robust else difference[kept] ** 2
    index = np.searchsorted(edges, distance, side="right") - 1
    return np.array([np.bincount(index, weights, len(edges) - 1) for weights in (None, distance, term)])


def _tiled_sums(columns: Floats, edges: Floats, cone: Floats, robust: bool) -> Floats:
    from fusion_core.spatial.variogram.pair_kernels import tile_sums

    runs = tiles(columns[:3].T, _TILE_ROWS)
    starts = np.cumsum([0, *map(len, runs)])
    tiled = np.ascontiguousarray(columns[:, np.concatenate(runs)])
    corners = [corner.reduceat(tiled[:3].T, starts[:-1]) for corner in (np.minimum, np.maximum)]
    boxes = np.ascontiguousarray(np.stack(corners, axis=1))
    sums = map_threads(
        lambda tile: tile_sums(tiled, starts, boxes, tile, edges, cone, robust), range(len(runs))
    )
    return np.sum(sums, axis=0)
