"""What a model expects of an empirical variogram, from the very pairs behind each of its dots."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.spatial.variogram.structure import Structure
from fusion_core.support.arrays import Floats, Integers

_PAIRS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Expectation:
    """A semivariance for each dot, or at each distance of a curve."""

    whole: Floats
    parts: dict[str, Floats]
    """By name. They add up to more than the whole, by what fitting the trend took away."""


def expectation(structure: Structure, pairs: Pairs, estimator: str = "matheron") -> Expectation:
    """The mean of γᵢⱼ over each dot's pairs, which is exact for Matheron's estimator.

    Each lag keeps its direction, so an anisotropic model is averaged over the directions that the network has.
    Cressie's estimator tends to mean(γᵢⱼ^¼)⁴, which is less where a dot's pairs differ.
    """
    by_name = structure.by_name(pairs)
    whole = structure.less_trend(pairs, sum(by_name.values(), np.zeros(len(pairs))))
    expected = pairs.mean(np.maximum(whole, 0) ** 0.25) ** 4 if estimator == "cressie" else pairs.mean(whole)
    return Expectation(expected, {name: pairs.mean(values) for name, values in by_name.items()})


def curves_through(
    expected: Expectation,
    structure: Structure,
    dots_km: Floats,
    distance_km: Floats,
    azimuth: float | None = None,
) -> Expectation:
    """Lines that meet the expectation at each dot, and follow the model's own shape between dots and to zero."""
    knots_km = np.append(0.0, dots_km)
    shapes = structure.curves(distance_km, azimuth)
    shapes_at_dots = structure.curves(dots_km, azimuth)

    def through(at_dots: Floats, names: list[str]) -> Floats:
        shape = sum(shapes[name] for name in names)
        shape_at_dots = sum(shapes_at_dots[name] for name in names)
        excess = np.append(0.0, at_dots - shape_at_dots)
        return np.maximum(shape + np.interp(distance_km, knots_km, excess), 0)

    parts = {name: through(values, [name]) for name, values in expected.parts.items()}
    return Expectation(through(expected.whole, list(shapes)), parts)


def expectation_of_all_pairs(
    structure: Structure, residuals: Residuals, rows: Integers, edges: Floats
) -> Expectation:
    """Over every pair of these rows within a step, for each bin that has any."""
    bins = len(edges) - 1
    counts = np.zeros(bins)
    whole = np.zeros(bins)
    parts = {name: np.zeros(bins) for name in structure.curves(edges)}
    for pairs in _in_batches(residuals, rows, edges):
        batch = expectation(structure, pairs)
        counts[pairs.groups] += pairs.counts
        whole[pairs.groups] += pairs.counts * batch.whole
        for name, values in batch.parts.items():
            parts[name][pairs.groups] += pairs.counts * values
    filled = counts > 0
    means: dict[str, Floats] = {name: totals[filled] / counts[filled] for name, totals in parts.items()}
    return Expectation(whole[filled] / counts[filled], means)


def _in_batches(residuals: Residuals, rows: Integers, edges: Floats) -> Iterator[Pairs]:
    for members in rows_by_label(residuals.time[rows]).values():
        batch = max(1, _PAIRS_AT_ONCE // len(members))
        for start in range(0, len(members), batch):
            later = rows[members[start:]]
            distance_km = cdist(residuals.xyz[later[:batch]], residuals.xyz[later])
            first, second = np.nonzero(np.triu(distance_km < edges[-1], 1))
            group = np.searchsorted(edges, distance_km[first, second], side="right") - 1
            yield Pairs(residuals, later[first], later[second], group)
