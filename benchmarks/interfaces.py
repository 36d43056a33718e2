"""Each method through `run`, `predict`, `validate` and the dashboard, on a small and a large simulated study."""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks import scaling
from benchmarks.browser import chromium
from benchmarks.timing import best_time, rewrite
from benchmarks.waiting import started, to_map_and_headline
from fusion_core import Fusion
from fusion_core.methods import METHODS

_SIZES = {"Small": (1, 1, 1), "Large": (10, 10, 2)}
"""In times the usual observations, cells and steps."""
_POINTS = 10_000
_HEADINGS = ("Method", "Study", "Read and fit", "`run`", "`predict`", "`validate`", "Dashboard: map", "Score")


def _write(folder: Path, factors: tuple[int, int, int]) -> Path:
    study, data = scaling.case("joint", *factors)
    data["Stations"].to_csv(folder / "stations.csv", index=False)
    data["Satellite"].rename("haze").to_netcdf(folder / "satellite.nc")
    for source, path in zip(study["source"], ("stations.csv", "satellite.nc"), strict=True):
        source["path"] = path
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder / "study.toml"


def _in_library(study: Path, method: str) -> list[float]:
    warnings.simplefilter("ignore")
    fusion = Fusion(study, method=method)
    lon, lat = np.random.default_rng(0).uniform(0, scaling.WIDTH, (2, _POINTS))
    days = pd.date_range("2020-01-01", periods=8)
    points = pd.DataFrame({"lon": lon, "lat": lat, "time": np.resize(days, _POINTS)})
    tasks = fusion.coefficients, fusion.run, lambda: fusion.predict(points), fusion.validate
    return [best_time(task, 1) for task in tasks]


def _row(study: Path, size: str, method: str) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds = pool.submit(_in_library, study, method).result()
    with chromium() as browser, started(browser, str(study), "--method", method) as (page, start):
        seconds += to_map_and_headline(page, start)
    return f"| `{method}` | {size} | {' | '.join(f'{each:.1f}' for each in seconds)} |"


def main(page: Path, methods: tuple[str, ...] = tuple(METHODS)) -> None:
    os.environ["SKYFUSE_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        folders = dict(zip(_SIZES, (Path(small), Path(large)), strict=True))
        studies = {size: _write(folders[size], factors) for size, factors in _SIZES.items()}
        for method in methods:
            lines = [_row(study, size, method) for size, study in studies.items()]
            print(*lines, sep="\n", flush=True)
            rewrite(page, "interfaces", _HEADINGS, {method: lines}, list(METHODS))


if __name__ == "__main__":
    main(Path(__file__).parents[1] / "docs" / "speed.md", tuple(sys.argv[1:] or METHODS))
