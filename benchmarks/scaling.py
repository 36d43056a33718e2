"""Each method at ten times a usual study's observations, cells and steps."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter, map_coordinates

from benchmarks.timing import rewrite
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods import METHODS

_STATIONS, _PIXELS, _CELLS, _STEPS = 40, 2500, 10_000, 8
_SIZES = {"Observations": (10, 1, 1), "Cells": (1, 10, 1), "Steps": (1, 1, 10)}
WIDTH = 10.0


def _data(stations: int, pixels: int, steps: int) -> dict[str, object]:
    """A smooth truth, a satellite that misses two fifths of it, and stations."""
    random, times = np.random.default_rng(0), pd.date_range("2020-01-01", periods=steps)
    truth, cloud = (
        gaussian_filter(random.normal(size=(steps, 101, 101)), (0.5, 5, 5)) * 30 for _ in range(2)
    )

    def at(cube: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return np.array([map_coordinates(day, [10 * lat, 10 * lon], order=1) for day in cube])

    axis = (np.arange(round(pixels**0.5)) + 0.5) * WIDTH / round(pixels**0.5)
    seen, cover = (at(cube, *np.meshgrid(axis, axis)) for cube in (truth, cloud))
    seen = np.where(cover < np.quantile(cover, 0.6), 11 + seen + random.normal(0, 0.3, seen.shape), np.nan)
    lon, lat = random.uniform(0, WIDTH, (2, stations))
    value = 10 + at(truth, lon, lat).ravel() + random.normal(0, 0.2, stations * steps)
    table = {
        "lon": np.tile(lon, steps),
        "lat": np.tile(lat, steps),
        "time": times.repeat(stations),
        "value": value,
    }
    return {
        "Stations": pd.DataFrame(table),
        "Satellite": xr.DataArray(seen, {"time": times, "lat": axis, "lon": axis}),
    }


def case(method: str, observations: float, cells: float, steps: float) -> tuple[dict, dict]:
    """A study and its data, at so many times the usual size."""
    days = round(_STEPS * steps)
    data = _data(round(_STATIONS * observations), round(_PIXELS * observations), days)
    resolution = WIDTH / round((_CELLS * cells) ** 0.5)
    study = {
        "format": 1, "quantity": "haze", "units": "1", "method": method,
        "region": {"west": 0, "east": WIDTH, "south": 0, "north": WIDTH, "resolution": resolution},
        "period": {"start": "2020-01-01", "end": str(np.datetime64("2020-01-01") + days - 1), "step": "day"},
        "source": [{"name": "Stations", "role": "ground"}, {"name": "Satellite", "role": "satellite"}],
    }  # fmt: skip
    return study, data


def cost(method: str, *factors: float) -> tuple[float, float]:
    """Seconds to fit and map every step, and the process's peak megabytes."""
    study, data = case(method, *factors)
    start = perf_counter()
    fit = Analysis(open_study(study), data).fit()
    for step in range(len(fit.inputs.steps)):
        fit.predict_grid(step)
    # The peak that `resource` gives would include that of the parent process.
    peak = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return perf_counter() - start, int(peak) / 1000


def _apart(method: str, *factors: float) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(cost, method, *factors).result()


def main(page: Path) -> None:
    for method in METHODS:
        usual = _apart(method, 1, 1, 1)
        larger = (np.divide(_apart(method, *factors), usual) for factors in _SIZES.values())
        cells = [
            f"`{method}`",
            f"{usual[0]:.1f} s, {usual[1]:.0f} MB",
            *(f"{t:.1f}×, {m:.1f}×" for t, m in larger),
        ]
        print(line := f"| {' | '.join(cells)} |", flush=True)
        rewrite(page, "scaling", ("Method", "Usual", *_SIZES), {method: [line]}, list(METHODS))
