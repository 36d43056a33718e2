"""Empirical variograms, from pairs of readings within a time step."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.geometry.places import extent_km, tiles
from fusion_core.spatial.variogram.pairs import BinSums, Cone, Tiles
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

    Over a bin's N pairs,

        Matheron:  γ = mean((zᵢ - zⱼ)²) / 2
        Cressie:   γ = mean(|zᵢ - zⱼ|^½)⁴ / 2 / (0.457 + 0.494 / N + 0.045 / N²)

    With `azimuth`, in degrees clockwise from north, only pairs within `tolerance` degrees of it count.

    >>> empirical_variogram(np.array([[0.0, 0, 0], [30, 40, 0]]), np.array([1.0, 3.0]))
    EmpiricalVariogram(distance_km=array([50.]), semivariance=array([2.]), pairs=array([1]), azimuth=None)
    """
    if estimator not in ESTIMATORS:
        raise SkyfuseError(f"There is no estimator '{estimator}'. {suggestion(estimator, ESTIMATORS)}")
    xyz = np.asarray(xyz, dtype=float)
    value = np.asarray(value, dtype=float)
    if step is None:
        step = np.zeros(len(value), int)
    cutoff_km = default_cutoff_km(xyz) if max_distance_km is None else max_distance_km
    edges = np.linspace(0, cutoff_km, bins + 1)
    cone = Cone.around(azimuth, tolerance)
    robust = estimator == "cressie"

    by_step = []
    for rows in rows_by_label(step).values():
        sum_pairs = _plain_sums if len(rows) <= _SMALL_STEP else _tiled_sums
        by_step.append(sum_pairs(xyz[rows], value[rows], edges, cone, robust))
    sums = BinSums.total(by_step, bins)

    filled = sums.pairs > 0
    pairs = sums.pairs[filled]
    mean_distance_km = sums.distance_km[filled] / pairs
    mean_term = sums.terms[filled] / pairs
    semivariance = cressie_semivariance(mean_term, pairs) if robust else mean_term / 2
    return EmpiricalVariogram(mean_distance_km, semivariance, pairs.astype(int), azimuth)


def cressie_semivariance(mean_root: Floats, pairs: Floats | Integers | int) -> Floats:
    """From the mean of |zᵢ - zⱼ|^½ over so many pairs."""
    bias = 0.457 + 0.494 / pairs + 0.045 / pairs**2
    return mean_root**4 / bias / 2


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


def _plain_sums(xyz: Floats, value: Floats, edges: Floats, cone: Cone, robust: bool) -> BinSums:
    """Over all pairs of one step's readings."""
    distance_km = pdist(xyz)
    kept = distance_km < edges[-1]
    if cone != Cone():
        east, north, _ = xyz.T
        along = cone.east * east + cone.north * north
        squared_along = pdist(along[:, None], "sqeuclidean")
        squared_horizontal = pdist(np.column_stack([east, north]), "sqeuclidean")
        kept &= squared_along >= cone.least_squared_cosine * squared_horizontal
    distance_km = distance_km[kept]
    difference = pdist(value[:, None], "cityblock")[kept]
    term = np.sqrt(difference) if robust else difference**2
    index = np.searchsorted(edges, distance_km, side="right") - 1
    bins = len(edges) - 1
    return BinSums(
        pairs=np.bincount(index, minlength=bins).astype(float),
        distance_km=np.bincount(index, distance_km, bins).astype(float),
        terms=np.bincount(index, term, bins).astype(float),
    )


def _tiled_sums(xyz: Floats, value: Floats, edges: Floats, cone: Cone, robust: bool) -> BinSums:
    """The same by compiled loops, which hold only two tiles' pairs at a time."""
    from fusion_core.spatial.variogram.pair_kernels import tile_sums

    rows_by_tile = tiles(xyz, _TILE_ROWS)
    order = np.concatenate(rows_by_tile)
    starts = np.cumsum([0, *map(len, rows_by_tile)])
    points = xyz[order]
    tiled = Tiles(
        axes=np.ascontiguousarray(points.T),
        value=value[order],
        starts=starts,
        low_corner=np.minimum.reduceat(points, starts[:-1]),
        high_corner=np.maximum.reduceat(points, starts[:-1]),
    )
    by_tile = map_threads(lambda tile: tile_sums(tiled, tile, edges, cone, robust), range(len(rows_by_tile)))
    return BinSums.total(by_tile, len(edges) - 1)
