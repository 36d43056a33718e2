"""The reference readings without their folds, exactly, with no new pass over the data for each fold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day, Design, day_precision
from fusion_core.methods.dcm.parameters import REFERENCE
from fusion_core.methods.dcm.prediction import slope_sizes
from fusion_core.methods.dcm.smoother import Smoothed, smooth
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, tracked

MOST_FOLDS = 150
"""More are dealt into this many groups, since each has a smoother of its own."""


class Withheld(NamedTuple):
    """One fold's rows of one day."""

    fold: int
    rows: Integers
    columns: Floats
    """Their [K X y], less what the day's other rows predict of it."""
    variance: Floats
    """Given the other rows, the state and the coefficients."""


def held_out_readings(
    data: Data, days: Sequence[Day], evaluation: Evaluation, folds: Integers, progress: Progress
) -> Prediction:
    """The true value at each reference reading, without its fold, in transformed units."""
    _, fold_number = np.unique(folds, return_inverse=True)
    group = np.where(folds < 0, -1, fold_number % MOST_FOLDS)
    cut_off = data.design(REFERENCE, data.reference.beyond_the_rest(group)).covariates
    rows_by_day = data.first_rows()
    by_day = leave_out(
        evaluation,
        days,
        [group[rows] for rows in rows_by_day],
        [cut_off[rows] for rows in rows_by_day],
        progress,
    )
    result = Prediction.blank(len(folds))
    for rows, day, reading in zip(rows_by_day, days, by_day, strict=True):
        true_variance = np.maximum(reading.variance - day.error_variance[: len(rows)], 0)
        result.put(rows, data.reference.unstandardized(reading.mean, true_variance))
    return result


def without_folds(
    evaluation: Evaluation, days: Sequence[Day], folds: Sequence[Integers], progress: Progress
) -> tuple[Smoothed, list[list[Withheld]]]:
    """The state and the coefficients without each fold, and each day's folds. `folds` is for each day's first rows.

    With P = Σ⁻¹, the rows f have the covariance P[f, f]⁻¹ given the others, and taking them away lessens the day's
    Gram matrix by (P C)[f]ᵀ P[f, f]⁻¹ (P C)[f].
    """
    count = 1 + max(int(of_day.max(initial=0)) for of_day in folds)
    grams = np.repeat(evaluation.grams[:, None], count, axis=1)
    withheld: list[list[Withheld]] = [[] for _ in days]
    for step in tracked(range(len(days)), "Cross-validating", progress):
        if not (folds[step] >= 0).any():
            continue
        precision = day_precision(evaluation.parameters, days[step]).matrix
        weighted = precision @ days[step].columns
        for fold, rows in rows_by_label(folds[step]).items():
            if fold < 0:
                continue
            block = precision[rows[:, None], rows]
            covariance = 1 / block if len(rows) == 1 else np.linalg.inv(block)
            columns = covariance @ weighted[rows]
            grams[step, fold] -= weighted[rows].T @ columns
            withheld[step].append(Withheld(fold, rows, columns, covariance.diagonal()))
    return smooth(grams, evaluation.parameters.dynamics), withheld


def leave_out(
    evaluation: Evaluation,
    days: Sequence[Day],
    folds: Sequence[Integers],
    cut_off: Sequence[Floats],
    progress: Progress,
) -> list[Prediction]:
    """For each day's first rows: mean and variance of the reading without its fold, in standardized units.

    `cut_off` is the part of those rows' covariates that is not to be used.
    """
    smoothed, withheld = without_folds(evaluation, days, folds, progress)
    smoothed = smoothed.with_excess(evaluation.excess)
    squared_slopes = slope_sizes(smoothed) ** 2
    state_size = len(evaluation.parameters.transition)
    results = []
    for step, day in enumerate(days):
        result = Prediction.blank(len(folds[step]))
        weights = smoothed.residual_weights(step)
        unused = Design(np.zeros((len(folds[step]), state_size)), cut_off[step]).augmented()
        for fold, rows, columns, variance in withheld[step]:
            adjusted = columns - unused[rows]
            from_weights = (adjusted @ weights.covariance[fold] * adjusted).sum(axis=1)
            from_cut_off = cut_off[step][rows] ** 2 @ squared_slopes[fold]
            result.mean[rows] = day.value[rows] - adjusted @ weights.mean[fold]
            result.variance[rows] = variance + from_weights + from_cut_off
        results.append(result)
    return results
