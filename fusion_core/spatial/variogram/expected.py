"""What a model expects of an empirical variogram, from the very pairs behind each of its points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.variogram.covariance import SAME_PLACE_KM, Variogram
from fusion_core.spatial.variogram.empirical import BINS, default_cutoff_km
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers

_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class PairedReadings:
    """The readings behind an empirical variogram of all directions, and what was taken off it."""

    xyz: Floats
    step: Integers
    excess_error: Floats | None = None
    """Each reading's error variance, less the mean one that was taken off."""
    drift: Floats | None = None
    """Of a trend that was fitted to these readings by generalized least squares, and taken off."""
    coefficient_covariance: Floats | None = None
    other_components: tuple[Variogram, ...] = ()
    """Those whose semivariance along the major axis was taken off."""


def expected_semivariance(model: Variogram, readings: PairedReadings, distance_km: Floats) -> Floats:
    """The model's mean over the pairs of each bin that holds one of `distance_km`.

    A pair of residuals at lag h, with drifts x and error variances e, expects

        γ(h) + (eᵢ + eⱼ) / 2 − (xᵢ − xⱼ)ᵀ Cov(β) (xᵢ − xⱼ) / 2,

    since the residuals of generalized least squares have the covariance Σ − X Cov(β) Xᵀ. The lag keeps its
    direction, so an anisotropic model is averaged over the directions that the network has.
    """
    edges = np.linspace(0, default_cutoff_km(readings.xyz), BINS + 1)
    totals = np.zeros(BINS)
    counts = np.zeros(BINS)
    for first, second, distance in _pairs(readings, edges[-1]):
        bins = np.searchsorted(edges, distance, side="right") - 1
        totals += np.bincount(bins, _of_pairs(model, readings, first, second), BINS)
        counts += np.bincount(bins, minlength=BINS)
    shown = np.searchsorted(edges, distance_km, side="right") - 1
    expected = totals[shown] / counts[shown]
    for component in readings.other_components:
        expected -= component.semivariance(distance_km)
    return np.maximum(expected, 0)


def _pairs(readings: PairedReadings, cutoff_km: float) -> Iterator[tuple[Integers, Integers, Floats]]:
    """In batches: the two rows and the distance of each pair within a step."""
    for rows in rows_by_label(readings.step).values():
        batch = max(1, _PAIRS_AT_ONCE // len(rows))
        for start in range(0, len(rows), batch):
            later = rows[start:]
            distance = cdist(readings.xyz[later[:batch]], readings.xyz[later])
            first, second = np.nonzero(np.triu(distance < cutoff_km, 1))
            yield later[first], later[second], distance[first, second]


def _of_pairs(model: Variogram, readings: PairedReadings, first: Integers, second: Integers) -> Floats:
    lag = readings.xyz[first] - readings.xyz[second]
    expected = np.zeros(len(lag))
    for component in (model, *readings.other_components):
        stretched_km = np.linalg.norm(component.stretch(lag), axis=1)
        # Readings at one place share the nugget.
        expected += np.where(stretched_km < SAME_PLACE_KM, 0, component.semivariance(stretched_km))
    if readings.excess_error is not None:
        expected += (readings.excess_error[first] + readings.excess_error[second]) / 2
    if readings.drift is not None and readings.coefficient_covariance is not None:
        contrast = readings.drift[first] - readings.drift[second]
        expected -= np.sum(contrast @ readings.coefficient_covariance * contrast, axis=1) / 2
    return expected
