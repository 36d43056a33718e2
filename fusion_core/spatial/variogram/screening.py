"""What to know about a sample before fitting a variogram, and what to use when none can be fitted."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fusion_core.spatial.geometry.places import coincident, extent_km
from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, independent_columns, mean_by_label, rows_by_label
from fusion_core.support.arrays import Floats

_LEAST_SPARE_READINGS = 4
# Differences under this share of the values' size are rounding.
_ROUNDING = 1e-10
_STAND_IN = "A stand-in variogram is used, so the standard deviation is only a rough guide."


def merge_duplicates(sample: Sample) -> tuple[Sample, tuple[str, ...]]:
    """Replace readings that have no error and share a place and step by their mean."""
    exact = np.flatnonzero(sample.error_variance == 0)
    shared, place = coincident(sample.xyz[exact], sample.step[exact])
    if not len(shared):
        return sample, ()
    rows = exact[shared]
    value = sample.value.copy()
    value[rows] = mean_by_label(place, value[rows])
    drift = sample.drift.copy()
    drift[rows] = mean_by_label(place, drift[rows])
    _, first_at_place = np.unique(place, return_index=True)
    repeats = np.delete(rows, first_at_place)
    kept = np.ones(len(sample), bool)
    kept[repeats] = False
    merged = replace(sample, value=value, drift=drift).take(kept)
    return merged, (duplicate_note(len(rows)),)


def duplicate_note(count: int) -> str:
    """What to tell the user about so many exact readings that share their places."""
    return f"{count} readings have no error but share a place and step with another, so their mean is used."


def trend_residual(sample: Sample) -> Floats:
    """The residuals from the ordinary least-squares trend."""
    drift = sample.drift[:, independent_columns(sample.drift)]
    basis, _ = np.linalg.qr(drift)
    return sample.value - basis @ (basis.T @ sample.value)


def obstacle(sample: Sample, residual: Floats) -> str | None:
    """The note that says why no variogram can be fitted, if that is so."""
    count, coefficients = sample.drift.shape
    if count > 1 and _is_rounding(sample.value - sample.value.mean(), sample):
        return f"The values are constant, so the map is flat and no variogram can be fitted. {_STAND_IN}"
    if count - coefficients < _LEAST_SPARE_READINGS:
        needed = coefficients + _LEAST_SPARE_READINGS
        return f"There are too few readings to fit a variogram: {count}, where it takes {needed}. {_STAND_IN}"
    if _is_rounding(residual, sample):
        return f"The drifts explain the values exactly, which leaves no variogram to fit. {_STAND_IN}"
    if all(extent_km(sample.xyz[rows]) < SAME_PLACE_KM for rows in rows_by_label(sample.step).values()):
        return f"No step has readings at two places, so there are no pairs to show a range. {_STAND_IN}"
    return None


def stand_in(sample: Sample, residual: Floats, template: Variogram, names: tuple[str, ...]) -> Variogram:
    """All the variance as structure, with a practical range as long as the network."""
    if "partial_sill" in names:
        template = replace(template, partial_sill=_rough_variance(sample, residual))
    if "range_km" in names and (extent := extent_km(sample.xyz)) >= SAME_PLACE_KM:
        template = replace(template, range_km=extent * template.range_km / template.practical_range_km)
    return template


def variance_unit(sample: Sample, residual: Floats) -> float:
    """The variance of the residuals within a step, or failing that their whole variance."""
    within = residual - mean_by_label(sample.step, residual)
    if _is_rounding(within, sample):
        return float(residual.var())
    return float(within @ within) / (len(sample) - len(np.unique(sample.step)))


def spacing_and_extent_km(sample: Sample) -> tuple[float, float]:
    """The typical distance from a place to the next, and the size of the whole network."""
    places = np.unique(sample.xyz, axis=0)
    stride = 1 + len(places) // 2000
    # A place's nearest is itself, so the second nearest is asked for.
    to_next_km, _ = KDTree(places, balanced_tree=False).query(places[::stride], [2])
    extent = extent_km(places)
    spacing = max(float(np.median(to_next_km)), 1e-5 * extent)
    return spacing, extent


def _is_rounding(differences: Floats, sample: Sample) -> bool:
    return bool(np.abs(differences).max() <= _ROUNDING * np.abs(sample.value).max())


def _rough_variance(sample: Sample, residual: Floats) -> float:
    """From the residuals, else the values' spread, else their errors, else a tenth of their size."""
    spare = len(sample) - sample.drift.shape[1]
    if spare > 0 and not _is_rounding(residual, sample):
        return float(residual @ residual) / spare
    if not _is_rounding(sample.value - sample.value.mean(), sample):
        return float(sample.value.var(ddof=1))
    return float(sample.error_variance.mean() or (sample.value.mean() / 10) ** 2 or 1.0)
