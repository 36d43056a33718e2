"""The map at stations that had no say in it."""

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.ssdf.model import Model, Solution
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.methods.ssdf.step_data import StepData
from fusion_core.prepare import Places, Readings
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, tracked
from fusion_core.support.threads import chunks, core_count, map_threads

_MOST_WEIGHTS = 4_000_000
"""Kriging weights that are in memory at once."""


def at_readings(
    model: Model, sensors: Sensors, readings: Readings, wanted: Mask, task: str, progress: Progress
) -> Prediction:
    """The model's in_fold mean and variance at some readings, from these sensors."""
    result = Prediction.blank(len(readings))
    steps = np.unique(readings.step[wanted]).tolist()

    def predict(step: int) -> None:
        rows = wanted & (readings.step == step)
        solution = model.solve(step, sensors.data(step))
        result.put(rows, solution.predict(readings.places.take(rows)))

    for batch in tracked(chunks(len(steps), core_count()), task, progress):
        map_threads(predict, steps[batch])
    return result


def without_each_fold(model: Model, sensors: Sensors, folds: Integers, progress: Progress) -> Prediction:
    """Each fold of stations, with the bias from all other readings and the variances from those in no fold.

    The mean is linear in the corrected values, so one solution a step serves every fold:
    mean(fold) = mean(none) - λ B (b(fold) - b(none)), where λ are the kriging weights, B the bias's design,
    b(fold) its coefficients without the fold, and b(none) those without any of the folds.
    """
    readings = sensors.inputs.reference
    held = folds >= 0
    outside = sensors.without(held)
    labels = np.unique(folds[held]).tolist()
    others = {fold: sensors.without(folds == fold) for fold in labels}
    result = Prediction.blank(len(readings))
    steps = np.unique(readings.step[held]).tolist()

    def predict(step: int) -> None:
        rows = np.flatnonzero(held & (readings.step == step))
        places = readings.places.take(rows)
        data = outside.data(step)
        solution = model.solve(step, data)
        result.put(rows, solution.predict(places))
        if not len(data.value):
            return
        response = _response_to_bias(solution, data, outside, places)
        removed = outside.bias_coefficients(step)
        for fold in np.unique(folds[rows]).tolist():
            in_fold = folds[rows] == fold
            change = others[fold].bias_coefficients(step) - removed
            result.mean[rows[in_fold]] -= response[in_fold] @ change

    for batch in tracked(chunks(len(steps), core_count()), "Cross-validating", progress):
        map_threads(predict, steps[batch])
    return result


def _response_to_bias(solution: Solution, data: StepData, sensors: Sensors, places: Places) -> Floats:
    """λ B: a row a place, and a column a coefficient of the bias."""
    design = data.source @ sensors.bias_design(solution.step)
    batches = chunks(len(places), max(1, _MOST_WEIGHTS // len(data.value)))
    return np.vstack([solution.kriging_weights(places.take(batch)) @ design for batch in batches])
