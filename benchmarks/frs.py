"""`frs` at the size of Zou et al. 2020: 731 days, 96,000 cells and three products, against a quarter of the days."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter, zoom

from benchmarks.timing import Row
from fusion_core.analysis import Analysis, open_study

_DAYS, _SHAPE = 731, (240, 400)
_MOST_SECONDS = 600
_MOST_GIGABYTES = 4
_PRODUCTS = {"First": (0.20, 0.047), "Second": (0.16, 0.049), "Third": (0.04, 0.036)}


def _products(days: int) -> dict[str, xr.DataArray]:
    random = np.random.default_rng(0)
    haze, cloud = (gaussian_filter(random.normal(size=(days, 60, 100)), (1, 3, 3)) for _ in range(2))
    cubes = {name: np.empty((days, *_SHAPE), np.float32) for name in _PRODUCTS}
    for day in range(days):
        truth, cover = (
            0.4 * np.exp(zoom(0.5 * haze[day] / haze[day].std(), 4, order=1)),
            zoom(cloud[day], 4, order=1),
        )
        for name, (share, noise) in _PRODUCTS.items():
            clear = cover < np.quantile(cover, share)
            cubes[name][day] = np.where(clear, truth + random.normal(0, noise, _SHAPE), np.nan)
    axes = {
        "time": pd.date_range("2016-01-01", periods=days),
        "lat": 20.05 + 0.1 * np.arange(_SHAPE[0]),
        "lon": 85.05 + 0.1 * np.arange(_SHAPE[1]),
    }
    return {name: xr.DataArray(cube, axes) for name, cube in cubes.items()}


def _cost(days: int) -> tuple[float, float]:
    """Seconds and peak gigabytes to read, fit, and map every day with its variance."""
    data = _products(days)
    study = {
        "format": 1, "quantity": "aod", "method": "frs", "frs": {"levels": 4},
        "region": {"west": 85, "east": 125, "south": 20, "north": 44, "resolution": 0.1},
        "period": {"start": "2016-01-01", "end": str(data["First"].time[-1].values)[:10], "step": "day"},
        "source": [{"name": name, "role": "satellite"} for name in data],
    }  # fmt: skip
    start = perf_counter()
    fit = Analysis(open_study(study), data).fit()
    for step in range(days):
        fit.predict_grid(step)
    return perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure() -> list[Row]:
    # A process each, so that nothing left by earlier work counts towards the peak.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        (quarter, _), (whole, gigabytes) = fresh.map(_cost, (_DAYS // 4, _DAYS))
    reached = {
        f"{_MOST_SECONDS} s": whole <= _MOST_SECONDS,
        f"{_MOST_GIGABYTES} GB": gigabytes <= _MOST_GIGABYTES,
    }
    missed = tuple(aim for aim, met in reached.items() if not met)
    task = f"731 days, 96,000 cells and 574 functions, in {gigabytes:.1f} GB (aims: {', '.join(reached)})"
    return [Row(task, "Four times a quarter of the days", whole, 4 * quarter, 1 / 1.2, missed)]
