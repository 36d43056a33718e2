"""Any variable at any place, and readings without their folds, in standardized units."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion_core.methods.dcm.estimation import Evaluation
from fusion_core.methods.dcm.model import Day, Parameters
from fusion_core.methods.dcm.smoother import Smoothed, smooth
from fusion_core.spatial.variogram.covariance import SAME_PLACE_KM
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, tracked
from fusion_core.support.threads import chunks, map_threads

MOST_FOLDS = 150
"""More are dealt into this many groups, since each has a smoother of its own."""


def predict(
    at: Evaluation, day: Day, step: int, variable: int, xyz: Floats, terms: Floats, nugget: bool
) -> Floats:
    """Mean and variance, as two rows. `terms` is [K X]; with `nugget`, the variable's white term is real."""
    parameters, (weights, doubt) = at.parameters, at.smoothed.residual_weights(step)
    precision, white = parameters.precision(day)[0], nugget * parameters.white[variable]
    prior = parameters.coregionalization[:, variable, variable].sum() + white

    def part(rows: slice) -> Floats:
        towards = _towards(parameters, day, variable, xyz[rows], white)
        kriging = towards @ precision
        left = kriging @ day.columns - np.column_stack([terms[rows], np.zeros(len(towards))])
        variance = prior - (kriging * towards).sum(axis=1) + (left @ doubt * left).sum(axis=1)
        return np.stack([left @ weights, np.maximum(variance, 0)])

    return np.hstack([np.empty((2, 0)), *map_threads(part, chunks(len(xyz), 2048))])


def error_covariance(at: Evaluation, day: Day, step: int, xyz: Floats, terms: Floats, nugget: bool) -> Floats:
    """Of the errors of `predict`, for the first variable."""
    parameters, doubt, first = at.parameters, at.smoothed.residual_weights(step)[1], np.zeros(len(xyz), int)
    white, distance = nugget * parameters.white[0], parameters.distances(xyz, xyz)
    prior = parameters.mixed(parameters.correlations(distance), first, first)
    towards = _towards(parameters, day, 0, xyz, white)
    kriging = towards @ parameters.precision(day)[0]
    left = kriging @ day.columns - np.column_stack([terms, np.zeros(len(xyz))])
    return prior + white * (distance < SAME_PLACE_KM) - kriging @ towards.T + left @ doubt @ left.T


def _towards(parameters: Parameters, day: Day, variable: int, xyz: Floats, white: float) -> Floats:
    """The covariance between a variable at these places and the day's data."""
    distance = parameters.distances(xyz, day.xyz)
    towards = parameters.mixed(parameters.correlations(distance), np.full(len(xyz), variable), day.variable)
    same = (distance < SAME_PLACE_KM) & (day.variable == variable)
    return towards + white * same / np.maximum(1, same.sum(axis=1, keepdims=True))


def beyond_loadings(smoothed: Smoothed, beyond: Floats) -> Floats:
    """B such that BB' is the covariance of the error from holding covariates within their range.

    Beyond that range a slope may cease, which the estimate assumes, or go on. Its whole size therefore counts
    as error there: Σⱼ dⱼ² (βⱼ² + Var βⱼ), where d is what was cut off.
    """
    variances = smoothed.coefficient_covariance.diagonal(axis1=-2, axis2=-1)
    return beyond * np.sqrt(smoothed.coefficients**2 + variances)


class Withheld(NamedTuple):
    """One fold's rows of one day."""

    fold: int
    rows: Integers
    columns: Floats
    """Their [K X y], less what the day's other rows predict of it."""
    variance: Floats
    """Given the other rows, the state and the coefficients."""


def without_folds(
    at: Evaluation, days: Sequence[Day], folds: Sequence[Integers], progress: Progress
) -> tuple[Smoothed, list[list[Withheld]]]:
    """The state and the coefficients without each fold, and each day's folds.

    `folds` is for each day's first rows. Taking rows away only lessens a day's Gram matrix, so this is exact.
    """
    count = 1 + max(int(own.max(initial=0)) for own in folds)
    grams, withheld = np.repeat(at.grams[:, None], count, axis=1), []
    for step in tracked(range(len(days)), "Cross-validating", progress):
        parts = []
        if (folds[step] >= 0).any():
            precision = at.parameters.precision(days[step])[0]
            weighted = precision @ days[step].columns
            for fold, rows in rows_by_label(folds[step]).items():
                if fold >= 0:
                    own = precision[rows[:, None], rows]
                    spread = 1 / own if len(rows) == 1 else np.linalg.inv(own)
                    parts.append(Withheld(fold, rows, spread @ weighted[rows], spread.diagonal()))
                    grams[step, fold] -= weighted[rows].T @ parts[-1].columns
        withheld.append(parts)
    return smooth(grams, at.parameters.transition, at.parameters.innovation), withheld


def leave_out(
    at: Evaluation, days: Sequence[Day], held: Sequence[tuple[Integers, Floats]], progress: Progress
) -> list[Floats]:
    """For each day's first rows: mean and variance of the reading without its fold.

    `held` has those rows' folds, and the part of their covariates that is not to be used.
    """
    size = len(at.parameters.transition)
    smoothed, withheld = without_folds(at, days, [folds for folds, _ in held], progress)
    smoothed = replace(smoothed, coefficient_covariance=smoothed.coefficient_covariance + at.excess)
    slope_sizes = beyond_loadings(smoothed, np.ones(1))
    results = []
    for step, (folds, beyond) in enumerate(held):
        result = np.full((2, len(folds)), np.nan)
        weights, doubt = smoothed.residual_weights(step)
        for fold, rows, left, variance in withheld[step]:
            left[:, size:-1] -= beyond[rows]
            result[0, rows] = days[step].columns[rows, -1] - left @ weights[fold]
            result[1, rows] = variance + (left @ doubt[fold] * left).sum(axis=1)
            result[1, rows] += beyond[rows] ** 2 @ slope_sizes[fold] ** 2
        results.append(result)
    return results
