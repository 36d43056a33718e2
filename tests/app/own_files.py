"""A small simulated station table and satellite file, as someone might bring them."""

import numpy as np
import pandas as pd
import xarray as xr

HTML_NAME = "<img src=x onerror=window.broken=1>"
FORMULA_NAME = "=1+1"
DAYS = pd.date_range("2021-06-01", periods=3)


def _truth(lon, lat, day):
    return 0.4 + 0.15 * np.sin(lon + day) * np.cos(lat)


def write_pair(folder):
    random = np.random.default_rng(1)
    lon, lat = random.uniform(8.3, 13.7, 24), random.uniform(44.2, 47.8, 24)
    names = [HTML_NAME, FORMULA_NAME, *(f"S{n}" for n in range(22))]
    days = [
        pd.DataFrame({"site": names, "lon": lon, "lat": lat, "date": day, "aod": _truth(lon, lat, n)})
        for n, day in enumerate(DAYS)
    ]
    table = pd.concat(days)
    table["aod"] += random.normal(0, 0.01, len(table))
    table.iloc[5, -1] = np.nan
    table.to_csv(folder / "stations.csv", index=False)
    x, y = np.arange(8.125, 14, 0.25), np.arange(44.125, 48, 0.25)
    image = _truth(x, y[:, None], np.arange(3)[:, None, None]) + random.normal(0.05, 0.03, (3, 16, 24))
    coordinates = {"time": DAYS, "lat": y, "lon": x}
    xr.DataArray(image, coordinates, name="aod_550").to_netcdf(folder / "satellite.nc")
    return [folder / "stations.csv", folder / "satellite.nc"]
