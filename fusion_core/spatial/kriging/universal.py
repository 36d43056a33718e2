"""Universal kriging: one entry, and behind it an exact and a local engine."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.places import coincident
from fusion_core.spatial.kriging.exact import ExactKriging
from fusion_core.spatial.kriging.local import LocalKriging
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, independent_columns, mean_by_label
from fusion_core.spatial.variogram.screening import duplicate_note
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

MAX_EXACT_ROWS = 3000
DEFAULT_NEIGHBOURS = 32
# As a share of the variance: too small to show in a result, large enough to survive rounding.
_TOKEN_ERROR = 1e-8


class Kriging(Protocol):
    """A sample and a variogram, solved and ready to predict."""

    coefficients: Floats
    coefficient_covariance: Floats
    notes: tuple[str, ...]
    """What had to be worked around, in plain language."""

    def predict(self, step: int, xyz: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at each target.

        The variance includes the nugget and the coefficients' uncertainty, but no instrument error.
        """

    def weights(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """λ, for which one target's mean is λ'z. Readings of other steps weigh through the coefficients."""

    def error_covariance(self, step: int, xyz: Floats, drift: Floats) -> Floats:
        """Of the errors of `predict`, among a few thousand targets at most."""

    def widened(self, excess: Floats) -> "Kriging":
        """The same estimates, from coefficients whose covariance is larger by `excess`."""

    def coefficients_without(self, groups: Integers, count: int) -> Floats:
        """A row for each of the groups 0 to `count` - 1; NaN if they cannot do without it."""

    def leave_out(self, groups: Integers, progress: Progress = silent) -> tuple[Floats, Floats]:
        """The same at each row, with its group removed from every step and from the coefficients.

        Rows of group -1 are never removed. They get NaN, as does a group that the coefficients need.
        """


@serial_blas()
def krige(variogram: Variogram, sample: Sample, *, neighbours: int | None = None) -> Kriging:
    """Solve exactly, unless `neighbours` is given or a step has more than `MAX_EXACT_ROWS` readings.

    >>> xyz = np.array([[0.0, 0, 0], [100, 0, 0]])
    >>> sample = Sample(xyz, np.array([1.0, 3.0]), np.zeros(2), np.ones((2, 1)), np.zeros(2, int))
    >>> mean, variance = krige(Variogram(), sample).predict(0, np.array([[50.0, 0, 0]]), np.ones((1, 1)))
    >>> mean.round(3), variance.round(3)
    (array([2.]), array([0.471]))
    """
    _check(sample, neighbours)
    variogram, flat_notes = _with_some_variance(variogram, sample)
    sample, duplicate_notes = _with_duplicates_averaged(variogram, sample)
    notes = flat_notes + duplicate_notes
    _, step_sizes = np.unique(sample.step, return_counts=True)
    if neighbours is None and step_sizes.max() <= MAX_EXACT_ROWS:
        return ExactKriging(variogram, sample, notes)
    return LocalKriging(variogram, sample, neighbours or DEFAULT_NEIGHBOURS, notes)


def _check(sample: Sample, neighbours: int | None) -> None:
    if neighbours is not None and neighbours < 1:
        raise SkyfuseError(f"Kriging needs at least one neighbour, not {neighbours}.")
    for name in ("xyz", "value", "error_variance", "drift"):
        if not np.isfinite(getattr(sample, name)).all():
            raise SkyfuseError(f"Kriging was given readings whose {name} is missing or infinite.")
    if len(independent_columns(sample.drift)) < sample.drift.shape[1]:
        raise SkyfuseError(
            f"{len(sample)} readings cannot determine {sample.drift.shape[1]} coefficients: they are too "
            "few, or a drift is constant or repeats another."
        )


def _with_some_variance(variogram: Variogram, sample: Sample) -> tuple[Variogram, tuple[str, ...]]:
    """With sill and errors at zero the readings would have to lie exactly on the trend."""
    if variogram.sill > 0 or (sample.error_variance + variogram.error_variance).min() > 0:
        return variogram, ()
    scale = max(float(sample.value.var()), variogram.step_variance) or 1.0
    note = "The nugget and the partial sill are both zero, so the map is the trend and its sd means little."
    return replace(variogram, nugget=_TOKEN_ERROR * scale), (note,)


def _with_duplicates_averaged(variogram: Variogram, sample: Sample) -> tuple[Sample, tuple[str, ...]]:
    """Give exact readings at one place a token error, so that kriging weighs them equally.

    They stay separate rows, for cross-validation. Their drifts are averaged, or else the coefficients
    would be forced to explain the whole difference between them.
    """
    token = _TOKEN_ERROR * variogram.prior_variance
    exact = np.flatnonzero(sample.error_variance + variogram.error_variance < token)
    shared, place = coincident(sample.xyz[exact], sample.step[exact])
    if not len(shared):
        return sample, ()
    rows = exact[shared]
    error_variance = sample.error_variance.copy()
    error_variance[rows] = token
    drift = sample.drift.copy()
    drift[rows] = mean_by_label(place, drift[rows])
    if len(independent_columns(drift)) < drift.shape[1]:
        drift = sample.drift
    return replace(sample, error_variance=error_variance, drift=drift), (duplicate_note(len(rows)),)
