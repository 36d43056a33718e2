"""The mean over an area, with an interval that allows for errors being shared between cells."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fusion_core.decisions.error_field import correlation, mapped
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.prepare.transform import Transform
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked

LEVEL = 0.95
_MOST_CELLS = 600
_COLUMNS = ("estimate", "sd", "low", "high", "sd_if_independent", "mapped")


def area_means(fit: Fit, weights: Floats, progress: Progress = silent) -> pd.DataFrame:
    """A row a step. `weights` has one for each cell, and they sum to one."""
    steps = fit.inputs.steps
    rows = [
        area_mean(fit, step, fit.predict_grid(step), weights)
        for step in tracked(range(len(steps)), "Averaging", progress)
    ]
    return pd.DataFrame(rows, pd.Index(steps.starts, name="time"), _COLUMNS).reset_index()


def area_mean(fit: Fit, step: int, prediction: Prediction, weights: Floats) -> dict[str, float]:
    """Over the cells that the method maps."""
    cells, transform = np.flatnonzero((weights > 0) & mapped(prediction)), fit.inputs.transform
    if not len(cells):
        return dict.fromkeys(_COLUMNS, np.nan) | {"mapped": 0.0}
    share, variance = float(weights[cells].sum()), prediction.variance[cells]
    estimates, sds = transform.back(prediction.mean[cells], variance)
    estimate, parts = float(weights[cells] @ estimates / share), weights[cells] * sds / share
    own = float(parts @ parts)
    sd = float(np.sqrt(max(0.0, own + _between_cells(fit, step, cells, parts, variance))))
    values = estimate, sd, *_interval(transform, estimate, sd), np.sqrt(own), round(share, 12)
    return dict(zip(_COLUMNS, values, strict=True))


def _between_cells(fit: Fit, step: int, cells: Integers, parts: Floats, variance: Floats) -> float:
    """The sum over pairs of different cells of their correlation times their `parts` of the sd.

    In a large area, cells are drawn in proportion to their parts, and their mean correlation stands for all.
    A lattice would miss the close pairs.
    """
    rows, weight, sampled = np.arange(len(cells)), parts, len(cells) > _MOST_CELLS
    if not parts.any():
        return 0.0
    if sampled:
        drawn = np.random.default_rng(0).choice(len(cells), _MOST_CELLS, p=parts / parts.sum())
        rows, counts = np.unique(drawn, return_counts=True)
        weight = counts.astype(float)
    among = correlation(fit, step, cells[rows])
    if fit.inputs.transform.log:
        sd = np.sqrt(np.maximum(variance[rows], 1e-100))
        among = np.expm1(among * np.outer(sd, sd)) / np.outer(*[np.sqrt(np.expm1(sd**2))] * 2)
    np.fill_diagonal(among, 0)
    total = float(weight @ among @ weight)
    return max(0.0, total) * _pair_sum(parts) / (_pair_sum(weight) or 1) if sampled else total


def _pair_sum(weights: Floats) -> float:
    return float(weights.sum() ** 2 - weights @ weights)


def _interval(transform: Transform, estimate: float, sd: float) -> Floats:
    """Under the log transform, that of the lognormal with this mean and sd (Fenton 1960)."""
    quantiles = ndtri([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    if not transform.log:
        return estimate + quantiles * sd
    level = estimate + transform.offset
    variance = np.log1p((sd / level) ** 2)
    return level * np.exp(quantiles * np.sqrt(variance) - variance / 2) - transform.offset
