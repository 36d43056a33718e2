"""CMAQ's files (Models-3 I/O API), whose grid is in global attributes and whose times are in `TFLAG`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS, Proj
from pyproj.exceptions import CRSError

from fusion_core.errors import SkyfuseError
from fusion_core.readers.request import Request
from fusion_core.support.arrays import Times

_GRID = ("GDTYP", "P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG", "XCELL", "YCELL")
_LON_LAT = 1
_LAMBERT = 2
_UTM = 5
_POLAR = 6
_MERCATOR = 7
_ALBERS = 9
# The files do not state the Earth's radius. This is WRF's, which CMAQ takes over.
_SPHERE = "+R=6370000"
_DAY_SECONDS = 86400


def recognizes(dataset: xr.Dataset) -> bool:
    return "GDTYP" in dataset.attrs and {"ROW", "COL"} <= set(dataset.dims)


def as_cf(dataset: xr.Dataset, request: Request) -> xr.Dataset:
    """The dataset with axes, a grid mapping and a time."""
    absent = [key for key in _GRID if key not in dataset.attrs]
    if absent:
        raise SkyfuseError(f"is an I/O API file without {', '.join(absent)}, so its cells cannot be placed.")
    grid = {key: float(dataset.attrs[key]) for key in _GRID}
    try:
        crs = CRS.from_user_input(_projection(grid))
    except CRSError as error:
        raise SkyfuseError(f"its projection cannot be understood ({error}).") from None
    origin_x, origin_y = _origin(crs, grid)
    x = origin_x + grid["XORIG"] + grid["XCELL"] * (np.arange(dataset.sizes["COL"]) + 0.5)
    y = origin_y + grid["YORIG"] + grid["YCELL"] * (np.arange(dataset.sizes["ROW"]) + 0.5)
    coordinates = {"x": ("COL", x), "y": ("ROW", y), "crs": ((), 0, {"crs_wkt": crs.to_wkt()})}
    dataset = dataset.assign_coords(coordinates)
    return _with_time(dataset).drop_vars("TFLAG", errors="ignore")


def _projection(grid: Mapping[str, float]) -> str:
    alpha = grid["P_ALP"]
    beta = grid["P_BET"]
    gamma = grid["P_GAM"]
    cone = f"+lat_1={alpha} +lat_2={beta} +lon_0={gamma} +lat_0={grid['YCENT']} {_SPHERE}"
    projections = {
        _LON_LAT: "EPSG:4326",
        _LAMBERT: f"+proj=lcc {cone}",
        _UTM: f"+proj=utm +zone={alpha:.0f} +ellps=GRS80",
        _POLAR: f"+proj=stere +lat_0={90 * alpha} +lat_ts={beta} +lon_0={gamma} {_SPHERE}",
        _MERCATOR: f"+proj=merc +lat_ts={alpha} +lon_0={gamma} {_SPHERE}",
        _ALBERS: f"+proj=aea {cone}",
    }
    if grid["GDTYP"] not in projections:
        raise SkyfuseError(f"its projection, GDTYP = {grid['GDTYP']:g}, is not one that Skyfuse reads.")
    return projections[int(grid["GDTYP"])]


def _origin(crs: CRS, grid: Mapping[str, float]) -> tuple[float, float]:
    """Where the file's x and y are zero, on the projection."""
    if grid["GDTYP"] == _LON_LAT:
        return 0.0, 0.0
    if grid["GDTYP"] == _UTM:
        return grid["XCENT"], grid["YCENT"]
    return Proj(crs)(grid["XCENT"], grid["YCENT"])


def _with_time(dataset: xr.Dataset) -> xr.Dataset:
    header: Mapping[str, Any] = dataset.attrs
    step_seconds = _seconds(np.asarray(header.get("TSTEP", 0)))
    if "TSTEP" not in dataset.dims or (header.get("TSTEP") == 0 and dataset.sizes["TSTEP"] == 1):
        return dataset
    if "TFLAG" in dataset:
        dates, clock = dataset["TFLAG"].to_numpy()[:, 0].T
        time = _stamps(dates, clock)
    elif "SDATE" in header:
        first = _stamps(np.asarray(header["SDATE"]), np.asarray(header.get("STIME", 0)))
        time = first + step_seconds * np.arange(dataset.sizes["TSTEP"])
    else:
        raise SkyfuseError("is an I/O API file with neither TFLAG nor SDATE, so its times are unknown.")
    if step_seconds != np.timedelta64(_DAY_SECONDS, "s"):
        return dataset.assign_coords(time=("TSTEP", time))
    bounds = np.column_stack([time, time + step_seconds])
    return dataset.assign_coords(
        time=("TSTEP", time, {"bounds": "time_bounds"}), time_bounds=(("TSTEP", "ends"), bounds)
    )


def _stamps(dates: np.ndarray, clock: np.ndarray) -> Times:
    """From YYYYDDD and HHMMSS. A step that was never written has no date."""
    year, day = np.divmod(np.nan_to_num(dates).astype(int), 1000)
    days = (year - 1970).astype("datetime64[Y]") + (day - 1).astype("timedelta64[D]")
    return np.where((year > 0) & (day > 0), days + _seconds(clock), np.datetime64("NaT", "s"))


def _seconds(clock: np.ndarray) -> np.ndarray:
    hours, rest = np.divmod(np.nan_to_num(clock).astype(int), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return (3600 * hours + 60 * minutes + seconds).astype("timedelta64[s]")
