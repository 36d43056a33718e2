"""Any variable at any place, and readings without their folds, in standardized units."""

from collections.abc import Sequence

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.methods.dcm.estimation import Evaluation
from fusion_core.methods.dcm.model import Day, Parameters
from fusion_core.methods.dcm.smoother import smooth
from fusion_core.progress import Progress, tracked
from fusion_core.spatial.covariance import SAME_PLACE_KM
from fusion_core.spatial.sample import rows_by_label
from fusion_core.spatial.threads import chunks, map_threads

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


def leave_out(
    at: Evaluation, days: Sequence[Day], held: Sequence[tuple[Integers, Floats]], progress: Progress
) -> list[Floats]:
    """For each day's first rows: mean and variance of the reading without its fold.

    `held` has those rows' folds, and the part of their covariates that is not to be used.
    Taking rows away only lessens each day's Gram matrix, so the state and coefficients are estimated again exactly.
    """
    folds, size = [own for own, _ in held], len(at.parameters.transition)
    count = 1 + max(int(own.max(initial=0)) for own in folds)
    grams, kept = np.repeat(at.grams[:, None], count, axis=1), []
    for step in tracked(range(len(days)), "Cross-validating", progress):
        precision, parts = at.parameters.precision(days[step])[0], []
        weighted = precision @ days[step].columns
        for fold, rows in rows_by_label(folds[step]).items() if len(folds[step]) else ():
            if fold >= 0:
                spread = np.linalg.inv(precision[np.ix_(rows, rows)])
                parts.append((fold, rows, spread @ weighted[rows], spread.diagonal()))
                grams[step, fold] -= weighted[rows].T @ parts[-1][2]
        kept.append(parts)
    smoothed, results = smooth(grams, at.parameters.transition, at.parameters.innovation), []
    for step, parts in enumerate(kept):
        result, (weights, doubt) = np.full((2, len(folds[step])), np.nan), smoothed.residual_weights(step)
        for fold, rows, left, spread in parts:
            left[:, size:-1] -= held[step][1][rows]
            result[0, rows] = days[step].columns[rows, -1] - left @ weights[fold]
            result[1, rows] = spread + (left @ doubt[fold] * left).sum(axis=1)
        results.append(result)
    return results
