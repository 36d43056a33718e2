"""Where new stations would cut the uncertainty most."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fusion_core.decisions.areas import Area
from fusion_core.decisions.error_field import cell_areas, check_count, correlation, lattice, mapped
from fusion_core.errors import SkyfuseError
from fusion_core.geography import is_land
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.prepare import Inputs
from fusion_core.spatial.geometry.sphere import wrap_longitude
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, silent, tracked

MOST_STATIONS = 50
_CANDIDATES = 1200
_STEPS = 5
"""A station outlasts any one step's clouds."""


@dataclass(eq=False)
class _StepErrors:
    """One step's errors at the candidates, in transformed units."""

    covariance: Floats
    weight: Floats
    """Turns a candidate's variance into its block's part of the mean variance, in the study's units."""
    own_share: Floats
    """How much of its own block a station speaks for."""
    noise: float

    def gains(self) -> Floats:
        """How far a station at each candidate j would lower the mean variance: Σᵢ weightᵢ Cᵢⱼ² / (Cⱼⱼ + noise)."""
        variance = self.covariance.diagonal()
        explained = self.weight @ self.covariance**2
        beyond_reach = (1 - self.own_share) * self.weight * variance**2
        return (explained - beyond_reach) / np.maximum(variance + self.noise, 1e-300)

    def observe(self, index: int) -> None:
        """Condition on a station at candidate j: C becomes C - cⱼcⱼ' / (Cⱼⱼ + noise)."""
        column = self.covariance[index].copy()
        self.covariance -= np.outer(column, column / max(column[index] + self.noise, 1e-300))


def next_stations(
    fit: Fit,
    count: int,
    land_only: bool = False,
    progress: Progress = silent,
    area: Area | None = None,
    predictions: Callable[[int], Prediction] | None = None,
) -> pd.DataFrame:
    """One after another, each where it most lowers the mean variance that those before it leave.

    `land_only` and `area` confine both the sites and the mean. `predictions` gives maps that are at hand.
    """
    check_count("The number of stations", count, 1, MOST_STATIONS)
    inputs = fit.inputs
    predictions = predictions or fit.predict_grid
    allowed = is_land(inputs.cells.lon, inputs.cells.lat) if land_only else np.ones(inputs.grid.size, bool)
    if area:
        area.within(inputs.grid)
        allowed &= area.holds_centres(inputs.grid)
    if allowed.sum() < count:
        where = "on land" if land_only else "in all"
        whose = area.name if area else "The region"
        raise SkyfuseError(f"{whose} has {allowed.sum()} cells {where}, too few for {count} stations.")
    cells = lattice(inputs.grid, allowed, _CANDIDATES)
    areas = _block_areas(inputs, allowed, cells)
    steps = _steps(len(inputs.steps))
    by_step = [
        _step_errors(fit, step, predictions(step), cells, areas)
        for step in tracked(steps, "Weighing sites", progress)
    ]
    total = sum(errors.weight @ errors.covariance.diagonal() for errors in by_step) or 1.0
    chosen: list[int] = []
    gains = []
    for _ in tracked(range(count), "Placing stations", progress):
        gain = np.sum([errors.gains() for errors in by_step], axis=0)
        gain[chosen] = -np.inf
        chosen.append(int(gain.argmax()))
        gains.append(gain[chosen[-1]] / total)
        for errors in by_step:
            errors.observe(chosen[-1])
    sites = inputs.cells.take(cells[chosen])
    columns = {
        "station": np.arange(1, count + 1),
        "lon": wrap_longitude(sites.lon).round(10),
        "lat": sites.lat,
    }
    return pd.DataFrame(columns | {"gain": gains, "total_gain": np.cumsum(gains)})


def station_noise(fit: Fit) -> float:
    """The variance of a new station's error, in transformed units: that of the reference instrument."""
    readings = fit.inputs.reference
    stated = fit.inputs.transform.forward_variance(readings.value, np.nan_to_num(readings.error))
    return float(np.median(stated)) + fit.fitted_error_variance


def _steps(count: int) -> list[int]:
    """Spread over the period, even and odd in turn so as to take in both days and nights."""
    if count <= _STEPS:
        return list(range(count))
    middles = ((np.arange(_STEPS) + 0.5) * count / _STEPS).astype(int)
    return sorted({min(count - 1, int(step) // 2 * 2 + turn % 2) for turn, step in enumerate(middles)})


def _block_areas(inputs: Inputs, allowed: Mask, cells: Integers) -> Floats:
    """The area of the allowed cells that are nearest to each candidate."""
    xyz = inputs.xyz(inputs.cells)
    _, nearest = KDTree(xyz[cells]).query(xyz[allowed])
    return np.bincount(nearest, cell_areas(inputs.grid)[allowed], len(cells)).astype(float)


def _step_errors(fit: Fit, step: int, whole: Prediction, cells: Integers, areas: Floats) -> _StepErrors:
    known = mapped(whole)[cells]
    mean = np.where(known, whole.mean[cells], 0)
    variance = np.where(known, whole.variance[cells], 0)
    sd = np.sqrt(variance)
    among = correlation(fit, step, cells)
    # How fast the value in the study's units changes with the transformed one.
    slope = np.exp(mean + variance / 2) if fit.inputs.transform.log else 1.0
    # The rest of a block is at least as like its candidate as the most alike of the other candidates is.
    itself = cell_areas(fit.inputs.grid)[cells] / np.maximum(areas, 1e-300)
    alike = ((among - np.eye(len(cells))) ** 2).max(axis=1)
    return _StepErrors(
        covariance=among * np.outer(sd, sd),
        weight=areas * slope**2,
        own_share=itself + (1 - itself) * alike,
        noise=station_noise(fit),
    )
