"""The variance that the model does not explain, from stations that had no say in the bias."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods.fixed_rank.unexplained import reading_error_variance
from fusion_core.methods.ssdf.held_out import at_readings
from fusion_core.methods.ssdf.model import Model
from fusion_core.methods.ssdf.sample_steps import spread_over
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.progress import Progress

_CALIBRATING_READINGS = 300
_MOST_CALIBRATING_STEPS = 48
_GROUPS = 3


@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors that neighbouring pixels share do not average out, though the model takes them to."""

    variance: float
    """mean(error² - the model's variance - the reading's error variance), and at least zero."""
    errors: Floats
    """The map less each reference reading, or NaN where that was not tried."""


def calibrate(model: Model, sensors: Sensors, absent: Mask, progress: Progress) -> Calibration:
    """Each third of the sites is hidden in turn, and predicted in a few steps. `absent` readings have no part."""
    inputs = sensors.inputs
    readings = inputs.reference
    errors = np.full(len(readings), np.nan)
    if not inputs.has_stations or absent.all():
        return Calibration(0.0, errors)
    present = ~absent
    site = readings.site_numbers()
    group = np.unique(site[present]).searchsorted(site) % _GROUPS
    steps = _calibrating_steps(inputs, present)
    observed = inputs.transform.forward(readings.value)
    error_variance = reading_error_variance(inputs, readings)
    excess = []
    for number in range(min(_GROUPS, len(steps))):
        hidden = present & (group == number)
        rows = hidden & np.isin(readings.step, steps[number::_GROUPS])
        others = sensors.without(absent | hidden)
        predicted = at_readings(model, others, readings, rows, "Calibrating", progress)
        errors[rows] = predicted.mean[rows] - observed[rows]
        excess += (errors[rows] ** 2 - predicted.variance[rows] - error_variance[rows]).tolist()
    variance = max(0.0, float(np.mean(excess))) if excess else 0.0
    return Calibration(variance, errors)


def _calibrating_steps(inputs: Inputs, present: Mask) -> list[int]:
    steps = np.unique(inputs.reference.step[present]).tolist()
    needed = _GROUPS * _CALIBRATING_READINGS * len(steps) // int(present.sum())
    count = min(len(steps), _MOST_CALIBRATING_STEPS, max(2, needed))
    return spread_over(steps, count, inputs.steps.solar)
