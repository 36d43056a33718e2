"""The trend's coefficients and the sensors' biases, with errors that allow for what persists at a site."""

from collections.abc import Sequence

import numpy as np

from fusion_core.methods.diagnostics import Coefficient
from fusion_core.methods.ssdf.bias import Bias
from fusion_core.methods.ssdf.model import Model
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.spatial.kriging.persistence import jackknife
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, tracked

_MOST_GROUPS = 40
"""Of sites, in a jackknife."""


def trend_coefficients(
    model: Model, sensors: Sensors, steps: Sequence[int], progress: Progress
) -> list[Coefficient]:
    """The mean over some steps of each one's own trend. The constant is the level at the region's mean.

    variance = mean posterior variance + variance between steps / steps + jackknife variance over sites.
    The first is not divided by the steps, since the pattern that a slope is confused with may be the same in all.
    The last is what the stations' part in the bias passes on.
    """
    trend = model.trend
    terms = len(trend.weights)
    without_sites = _without_each_group(sensors)
    values = []
    variances = []
    shifts = []
    for step in tracked(steps, "Estimating coefficients", progress):
        data = sensors.data(step)
        solved = model.solve(step, data).solved
        values.append(trend.weights + solved.posterior.mean[:terms])
        variances.append(solved.posterior.covariance.diagonal()[:terms])
        if without_sites and len(data.value):
            only_trend = np.eye(terms, len(solved.posterior.mean))
            weights = solved.kriging_weights(only_trend, np.full(terms, -1))
            response = weights @ (data.source @ sensors.bias_design(step))
            shifts.append([response @ others.bias_coefficients(step) for others in without_sites])
    variance = np.mean(variances, axis=0)
    if len(steps) > 1:
        variance += np.var(values, axis=0, ddof=1) / len(steps)
    if shifts:
        variance += jackknife(np.mean(shifts, axis=0)).diagonal()
    return trend.coefficients(np.mean(values, axis=0), variance)


def bias_coefficients(name: str, bias: Bias) -> list[Coefficient]:
    """A sensor's mean bias at its matchups, and its slope on elevation, with errors by a jackknife over sites.

    One site alone gives no error, and so no coefficients.
    """
    pairs = bias.matchups
    group = _groups(pairs.site)
    if group.max() == 0:
        return []

    def estimates(rows: Mask) -> Floats:
        return np.array([pairs.difference[rows].mean(), bias.overall(rows).per_km])

    level, slope = estimates(bias.used)
    replicates = np.array([estimates(group != number) for number in range(group.max() + 1)])
    level_error, slope_error = np.sqrt(jackknife(replicates).diagonal())
    rows = [Coefficient(f"{name} bias", float(level), float(level_error))]
    if slope:
        title = f"{name} bias with elevation"
        rows.append(
            Coefficient(title, float(slope), float(slope_error), "km", float(pairs.elevation_km.std()))
        )
    return rows


def _groups(site: Integers) -> Integers:
    _, number = np.unique(site, return_inverse=True)
    return number % _MOST_GROUPS


def _without_each_group(sensors: Sensors) -> list[Sensors]:
    if not sensors.biases:
        return []
    group = _groups(sensors.inputs.reference.site_numbers())
    return [sensors.without(group == number) for number in range(group.max() + 1)]
