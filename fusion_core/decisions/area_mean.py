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
_NOTABLE = 0.1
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
    """Over the cells that the method maps, with their weights w scaled to sum to one.

    variance = Σᵢ (wᵢ sdᵢ)² + Σ over i ≠ j of (wᵢ sdᵢ)(wⱼ sdⱼ) correlationᵢⱼ
    """
    transform = fit.inputs.transform
    cells = np.flatnonzero((weights > 0) & mapped(prediction))
    if not len(cells):
        return dict.fromkeys(_COLUMNS, np.nan) | {"mapped": 0.0}
    mapped_share = float(weights[cells].sum())
    variance = prediction.variance[cells]
    estimates, sds = transform.back(prediction.mean[cells], variance)
    estimate = float(weights[cells] @ estimates / mapped_share)
    weighted_sds = weights[cells] * sds / mapped_share
    within_cells = float(weighted_sds @ weighted_sds)
    between_cells = _between_cells(fit, step, cells, weighted_sds, variance)
    sd = float(np.sqrt(max(0.0, within_cells + between_cells)))
    low, high = _interval(transform, estimate, sd)
    return {
        "estimate": estimate,
        "sd": sd,
        "low": low,
        "high": high,
        "sd_if_independent": np.sqrt(within_cells),
        "mapped": round(mapped_share, 12),
    }


def extrapolation_note(fit: Fit, step: int, weights: Floats) -> str:
    """Nothing if little of the weight is on places unlike every station's."""
    share = float(weights @ fit.extrapolated(step, fit.inputs.cells))
    return (
        f"{share:.0%} of it is unlike any station's place, and is extrapolated" if share >= _NOTABLE else ""
    )


def _between_cells(fit: Fit, step: int, cells: Integers, weighted_sds: Floats, variance: Floats) -> float:
    """The sum over pairs of different cells of their correlation times their weighted sds.

    In a large area, cells are drawn in proportion to those, and their mean correlation stands for all.
    A lattice would miss the close pairs.
    """
    rows = np.arange(len(cells))
    weight = weighted_sds
    sampled = len(cells) > _MOST_CELLS
    if not weighted_sds.any():
        return 0.0
    if sampled:
        drawn = np.random.default_rng(0).choice(len(cells), _MOST_CELLS, p=weighted_sds / weighted_sds.sum())
        rows, counts = np.unique(drawn, return_counts=True)
        weight = counts.astype(float)
    among = correlation(fit, step, cells[rows])
    if fit.inputs.transform.log:
        sd = np.sqrt(np.maximum(variance[rows], 1e-100))
        # Lognormal values have the correlation (exp(ρσᵢσⱼ) - 1) / √((exp(σᵢ²) - 1)(exp(σⱼ²) - 1)).
        relative_covariance = np.expm1(among * np.outer(sd, sd))
        relative_sd = np.sqrt(np.expm1(sd**2))
        among = relative_covariance / np.outer(relative_sd, relative_sd)
    np.fill_diagonal(among, 0)
    total = float(weight @ among @ weight)
    if not sampled:
        return total
    return max(0.0, total) * _pair_sum(weighted_sds) / (_pair_sum(weight) or 1)


def _pair_sum(weights: Floats) -> float:
    """Σ over i ≠ j of wᵢwⱼ."""
    return float(weights.sum() ** 2 - weights @ weights)


def _interval(transform: Transform, estimate: float, sd: float) -> Floats:
    """Under the log transform, that of the lognormal with this mean and sd (Fenton 1960)."""
    quantiles = ndtri([(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    if not transform.log:
        return estimate + quantiles * sd
    level = estimate + transform.offset
    variance = np.log1p((sd / level) ** 2)
    return level * np.exp(quantiles * np.sqrt(variance) - variance / 2) - transform.offset
