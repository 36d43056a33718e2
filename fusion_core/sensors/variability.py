"""How a satellite's values vary in space and time (Chatterjee et al. 2010, section 3.2 and Figure 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from fusion_core.observations import Observations
from fusion_core.prepare import Inputs, Layer
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked

CYCLE_DAYS = 16
"""Terra's repeat cycle, over which the paper pools its data."""

_POINTS = 2000
_DISTANCE_BINS = 14
_TIME_LAGS = 8
_FEWEST_PAIRS = 10
_FEWEST_POINTS = 30
_MOST_WINDOWS = 48


@dataclass(frozen=True, eq=False)
class SpaceTimeVariogram:
    distance_edges_km: Floats
    lag_days: Floats
    semivariance: Floats
    """A row a lag, with NaN where pairs are too few."""
    pairs: Integers


def space_time_variogram(inputs: Inputs, layer: Layer, step: int) -> SpaceTimeVariogram | None:
    """Eq. 2, from a random sample of the values in sixteen lags about the step. A lag is a day, or one composite."""
    lag_days = max(1.0, layer.duration.mean_days if layer.duration else 1.0)
    count = _steps_in(inputs, CYCLE_DAYS * lag_days)
    first = max(0, min(step - count // 2, len(inputs.steps) - count))
    rows = _sample(layer, range(first, first + count), _POINTS)
    if len(rows) < _FEWEST_POINTS or rows.time is None:
        return None
    distance = pdist(local_xyz(rows.lon, rows.lat, inputs.grid.centre))
    days = rows.time.astype("datetime64[D]").astype(float)
    lag = np.round(pdist(days[:, None]) / lag_days).astype(int)
    edges = np.linspace(0, 0.6 * distance.max() or 1.0, _DISTANCE_BINS + 1)
    lags = min(_TIME_LAGS, lag.max() + 1)
    used = (lag < lags) & (distance < edges[-1])
    cell, size = lag[used] * _DISTANCE_BINS + (distance[used] / edges[1]).astype(int), lags * _DISTANCE_BINS
    pairs = np.bincount(cell, minlength=size)
    halves = np.bincount(cell, pdist(rows.value[:, None], "sqeuclidean")[used] / 2, size)
    mean = np.where(pairs >= _FEWEST_PAIRS, halves / np.maximum(pairs, 1), np.nan)
    return SpaceTimeVariogram(
        edges, np.arange(lags) * lag_days, mean.reshape(lags, -1), pairs.reshape(lags, -1)
    )


def through_the_period(inputs: Inputs, layer: Layer, progress: Progress = silent) -> pd.DataFrame:
    """An exponential model (eq. 4) for each repeat cycle: time, correlation_length_km (3l) and sill.

    Where the variogram is still rising at the far side of the data, neither is known, and both are NaN.
    """
    count = max(_steps_in(inputs, CYCLE_DAYS), -(-len(inputs.steps) // _MOST_WINDOWS))
    edges, fits = inputs.steps.edges, []
    for first in tracked(range(0, len(inputs.steps), count), "Fitting variograms", progress):
        end = edges[min(first + count, len(inputs.steps))]
        rows = _sample(layer, range(first, first + count), _POINTS // 2)
        fits.append((edges[first] + (end - edges[first]) // 2, *_length_and_sill(rows, inputs)))
    return pd.DataFrame(fits, columns=["time", "correlation_length_km", "sill"])


def _length_and_sill(rows: Observations, inputs: Inputs) -> tuple[float, float]:
    size = len(rows)
    if size < _FEWEST_POINTS:
        return np.nan, np.nan
    xyz = local_xyz(rows.lon, rows.lat, inputs.grid.centre)
    sample = Sample(xyz, rows.value, np.zeros(size), np.ones((size, 1)), np.zeros(size, int))
    model = fit_variogram(
        sample, held={"model": "exponential"}, criterion="wls", white="error_variance"
    ).variogram
    if model.range_km > np.linalg.norm(np.ptp(xyz, axis=0)):
        return np.nan, np.nan
    return model.practical_range_km, model.sill + model.error_variance


def _steps_in(inputs: Inputs, days: float) -> int:
    return max(1, round(days / inputs.steps.span.mean_days))


def _sample(layer: Layer, steps: range, size: int) -> Observations:
    parts = [layer.by_step[step] for step in steps if step in layer.by_step] or [
        layer.any_rows.take(slice(0))
    ]
    share, random = min(1.0, size / max(1, sum(map(len, parts)))), np.random.default_rng(0)
    picks = (random.choice(len(part), round(share * len(part)), replace=False) for part in parts)
    return Observations.concatenate([part.take(rows) for part, rows in zip(parts, picks, strict=True)])
