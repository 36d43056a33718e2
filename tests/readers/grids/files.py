"""Small gridded files, built to their producers' layouts."""

import numpy as np
import xarray as xr

from fusion_core.readers import Request, Window, read_file
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.study import Source

LON = np.arange(8.25, 10, 0.5)
LAT = np.arange(44.25, 46, 0.5)
AXES = {"lat": LAT, "lon": LON}
NOON = "2024-01-15T12:00:00"


def field(value, dims=("lat", "lon"), **attributes):
    """Four pixels square. `value` has an entry for each index of the dimensions before the last two."""
    values = np.asarray(value, float)
    values = values.reshape(values.shape or (1,) * (len(dims) - 2))
    return dims, values[..., None, None] * np.ones((4, 4)), attributes


def read(path, quantity=None, window=None, role="satellite", **keys):
    return read_file(path, Request(Source("Grid", role, **keys), window, quantity))


def times(table):
    return [str(time) for time in np.unique(table.time)]


def window(west, east, south, north, start="2000-01-01", end="2030-01-01"):
    return Window(
        Grid.covering(west, east, south, north, 0.5), 0.0, np.datetime64(start, "s"), np.datetime64(end, "s")
    )


def saved(folder, variables, coords=AXES, attrs=None, **options):
    path = folder / "grid.nc"
    xr.Dataset(variables, coords, attrs).to_netcdf(path, **options)
    return path
