"""`joint` at a nation's size: a simulated year of 1,000 monitors, with daily images of 153,400 cells."""

import resource
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import zoom

from benchmarks.timing import Row
from fusion_core.analysis import Analysis, open_study

_DAYS, _MONITORS, _STEPS_MAPPED = 365, 1000, 5
_REGION = {"west": -125, "east": -66, "south": 24, "north": 50, "resolution": 0.1}
_SHAPE = (260, 590)
_FIT_SECONDS, _MAP_SECONDS = 0.3, 1.0
"""The aims, for a step."""


def write(folder: Path, days: int) -> None:
    random = np.random.default_rng(0)
    axes = {"lat": 24.05 + 0.1 * np.arange(_SHAPE[0]), "lon": -124.95 + 0.1 * np.arange(_SHAPE[1])}

    def field(cells_a_node: int) -> np.ndarray:
        nodes = random.normal(size=[2 + size // cells_a_node for size in _SHAPE])
        return zoom(nodes, np.divide(_SHAPE, nodes.shape))

    lasting, weather, tables = 0.3 * field(20), field(60), []
    rows, columns = np.divmod(random.choice(np.prod(_SHAPE), _MONITORS, replace=False), _SHAPE[1])
    for day in pd.date_range("2021-01-01", periods=days):
        weather = 0.6 * weather + 0.8 * field(60)
        truth = 10 * np.exp(lasting + 0.4 * weather)
        seen = truth / 60 * np.exp(0.2 * field(25) + random.normal(0, 0.2, _SHAPE))
        image = xr.DataArray(np.where(field(30) < -0.2, seen, np.nan).astype("f4"), axes, name="aod")
        image.expand_dims(time=[day]).to_netcdf(folder / f"{day:%j}.nc")
        read = truth[rows, columns] * random.lognormal(0, 0.1, _MONITORS)
        tables.append(
            pd.DataFrame({"lon": axes["lon"][columns], "lat": axes["lat"][rows], "time": day, "pm25": read})
        )
    pd.concat(tables).to_csv(folder / "monitors.csv", index=False)


def study(folder: Path, days: int) -> dict[str, object]:
    start = pd.Timestamp("2021-01-01")
    return {
        "format": 1,
        "quantity": "pm25",
        "transform": "log",
        "method": "joint",
        "region": _REGION,
        "period": {"start": start.date(), "end": (start + pd.Timedelta(days=days - 1)).date(), "step": "day"},
        "source": [
            {"name": "Monitors", "role": "ground", "path": str(folder / "monitors.csv")},
            {"name": "Satellite", "role": "satellite", "quantity": "aod", "path": str(folder / "*.nc")},
        ],
    }


def _timed(folder: Path, days: int) -> tuple[float, float]:
    """Seconds to fit, and to map one step."""
    analysis = Analysis(open_study(study(folder, days)))
    analysis.inputs()
    before = perf_counter()
    fit = analysis.fit()
    fitting = perf_counter() - before
    fit.predict_grid(0)
    before = perf_counter()
    for step in range(1, 1 + _STEPS_MAPPED):
        fit.predict_grid(step)
    return fitting, (perf_counter() - before) / _STEPS_MAPPED


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), _DAYS)
        quarter, _ = _timed(Path(folder), _DAYS // 4)
        fitting, mapping = _timed(Path(folder), _DAYS)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    task = f"`joint` fitted to a year of 1,000 monitors and daily images, in {gigabytes:.1f} GB (aim: 4 GB)"
    return [
        Row(task, "Four times a quarter of the days", fitting, 4 * quarter, 1 / 1.2),
        Row("The same, a step", "The aim", fitting / _DAYS, _FIT_SECONDS, 1 / 1.5),
        Row("A map of 153,400 cells", "The aim", mapping, _MAP_SECONDS, 1 / 1.5),
    ]
