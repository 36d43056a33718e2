"""The peak memory of `skyfuse run` over a short and a long record of daily images: `python -m benchmarks.memory`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

_SIDE, _STATIONS, _DAYS = 200, 30, (60, 600)
_RUN = """
import re, sys
from dashboard.cli import main
assert main(sys.argv[1:]) == 0
print(re.findall(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[0])
"""


def _study(folder: Path, days: int) -> Path:
    random, times = np.random.default_rng(0), pd.date_range("2020-01-01", periods=days)
    axis = (np.arange(_SIDE) + 0.5) * 10 / _SIDE
    for day in range(days):
        image = np.sin(axis + day) + np.cos(axis[:, None]) + random.normal(0, 0.1, (1, _SIDE, _SIDE))
        xr.DataArray(image, {"time": times[[day]], "lat": axis, "lon": axis}, name="haze").to_netcdf(
            folder / f"day{day}.nc"
        )
    lon, lat = np.tile(random.uniform(0, 10, (2, _STATIONS)), days)
    value = np.sin(lon + np.arange(days).repeat(_STATIONS)) + np.cos(lat) + random.normal(0, 0.1, len(lon))
    pd.DataFrame({"lon": lon, "lat": lat, "time": times.repeat(_STATIONS), "haze": value}).to_csv(
        folder / "stations.csv", index=False
    )
    study = {
        "quantity": "haze", "units": "1", "method": "uk",
        "region": {"west": 0, "east": 10, "south": 0, "north": 10, "resolution": 10 / _SIDE},
        "period": {"start": times[0].date(), "end": times[-1].date(), "step": "day"},
        "source": [
            {"name": "Stations", "role": "ground", "path": "stations.csv"},
            {"name": "Satellite", "role": "satellite", "path": "day*.nc"},
        ],
    }  # fmt: skip
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder / "study.toml"


def peak_megabytes(days: int) -> float:
    """On Linux."""
    with tempfile.TemporaryDirectory() as name:
        command = [
            sys.executable,
            "-c",
            _RUN,
            "run",
            _study(Path(name), days),
            "--out",
            Path(name) / "out.nc",
        ]
        own = os.environ | {"SKYFUSE_CACHE": str(Path(name) / "cache")}
        return int(subprocess.run(command, env=own, capture_output=True, check=True).stdout) / 1000


if __name__ == "__main__":
    for count in _DAYS:
        print(f"{count} days: {peak_megabytes(count):.0f} MB", flush=True)
