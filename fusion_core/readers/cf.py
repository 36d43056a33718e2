"""What the CF conventions, and the usual departures from them, say about a dataset's coordinates."""

import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from fusion_core.arrays import Floats, Times
from fusion_core.errors import SkyfuseError
from fusion_core.readers import columns
from fusion_core.readers.limits import check_values
from fusion_core.readers.projection import to_degrees
from fusion_core.spans import Span

_STANDARD_NAMES = {"lon": "longitude", "lat": "latitude", "time": "time"}
_UNITS = {"lon": "degrees_east", "lat": "degrees_north"}
_DAY = np.timedelta64(1, "D")


def with_standard_coordinates(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with coordinates named `lon`, `lat` and, if it has one, `time`."""
    found = {meaning: _coordinate(dataset, meaning) for meaning in _STANDARD_NAMES}
    check_values(max((dataset[name].size for name in found.values() if name), default=0))
    renames = {name: meaning for meaning, name in found.items() if name and name != meaning}
    dataset = dataset.drop_vars(renames.values(), errors="ignore").rename_vars(renames)
    if not (found["lon"] and found["lat"]):
        dataset = _unprojected(dataset)
    dataset = dataset.set_coords(["lon", "lat"])
    return _with_utc_time(dataset.set_coords("time")) if found["time"] else dataset


def _coordinate(dataset: xr.Dataset, meaning: str) -> str | None:
    # Forecast files call the time of the run `time`, and the time that the values are for `valid_time`.
    if meaning == "time" and "valid_time" in dataset.variables:
        return "valid_time"
    for name, variable in dataset.variables.items():
        attrs = variable.attrs
        if name == meaning or attrs.get("standard_name") == _STANDARD_NAMES[meaning]:
            return str(name)
    by_units = (
        str(n) for n, v in dataset.variables.items() if v.attrs.get("units", "") == _UNITS.get(meaning)
    )
    return columns.find(map(str, dataset.variables), meaning) or next(by_units, None)


def _unprojected(dataset: xr.Dataset) -> xr.Dataset:
    mappings = [
        v.attrs for v in dataset.variables.values() if {"grid_mapping_name", "crs_wkt"} & set(v.attrs)
    ]
    if not mappings or not {"x", "y"} <= set(dataset.dims):
        raise SkyfuseError("has neither longitude and latitude nor x and y with a grid mapping.")
    try:
        crs = CRS.from_cf(mappings[0])
    except (CRSError, KeyError) as error:
        raise SkyfuseError(f"its grid mapping cannot be understood ({error}).") from None
    if crs.is_geographic and not crs.is_derived:
        return dataset.assign_coords(lon=("x", dataset.x.to_numpy()), lat=("y", dataset.y.to_numpy()))
    check_values(dataset.x.size * dataset.y.size)
    metres = 1000 if dataset.x.attrs.get("units") == "km" else 1
    lon, lat = to_degrees(crs, *np.meshgrid(dataset.x.to_numpy() * metres, dataset.y.to_numpy() * metres))
    return dataset.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))


def _with_utc_time(dataset: xr.Dataset) -> xr.Dataset:
    """Times as `datetime64`, moved to the start of their bounds where the file has those."""
    bounds = _bounds(dataset)
    time = dataset["time"]
    stamps = _datetimes(time.to_numpy()) if bounds is None else bounds.min(axis=-1)
    return dataset.assign_coords(time=(time.dims, stamps, time.attrs))


def _bounds(dataset: xr.Dataset) -> Times | None:
    time = dataset["time"]
    name = time.attrs.get("bounds") or time.encoding.get("bounds")
    return _datetimes(dataset[name].to_numpy()) if name in dataset.variables else None


def _datetimes(values: np.ndarray) -> Times:
    if values.dtype.kind not in "MOU":
        raise SkyfuseError("its time has no units such as 'days since 2000-01-01'.")
    try:
        # Model calendars decode to objects, which spell their dates in the usual way.
        stamps = (values if values.dtype.kind == "M" else values.astype(str)).astype("datetime64[ms]")
    except ValueError as error:
        raise SkyfuseError(f"its calendar has dates that the real one lacks ({error}).") from None
    return (stamps + np.timedelta64(500, "ms")).astype("datetime64[s]")


def duration(dataset: xr.Dataset) -> Span | None:
    """The span of one value: from the time bounds, else from an even spacing of a day or more."""
    if "time" not in dataset.variables:
        return None
    bounds = _bounds(dataset)
    if bounds is not None:
        return _span(np.round(np.ptp(bounds, axis=-1).ravel() / _DAY, 2), typical=True)
    if dataset["time"].ndim != 1 or dataset["time"].size < 2:
        return None
    return _span(np.diff(np.unique(dataset["time"].to_numpy())) / _DAY, typical=dataset["time"].size > 3)


def _span(days: Floats, typical: bool) -> Span | None:
    if not len(days):
        return None
    usual = float(np.median(days))
    if 28 <= usual <= 31 and (len(days) < 3 or np.ptp(days) > 0):
        return Span(months=1)
    if usual == 1 or (typical and usual > 1 and usual.is_integer() and np.mean(days == usual) > 0.8):
        return Span(days=usual)
    return None


def pixel_degrees(dataset: xr.Dataset) -> tuple[float, float] | None:
    """The size of a pixel, if longitude and latitude are two axes."""
    lon, lat = dataset["lon"], dataset["lat"]
    if lon.ndim != 1 or lat.ndim != 1 or lon.dims == lat.dims or max(lon.size, lat.size) < 2:
        return None
    sides = [float(np.median(np.diff(np.sort(axis.to_numpy())))) for axis in (lon, lat) if axis.size > 1]
    return sides[0], sides[-1]


def station_variable(dataset: xr.Dataset, meaning: str) -> str | None:
    """The stations' names or elevations, in a file of time series."""
    if dataset["lon"].ndim > 1 or dataset["lon"].dims != dataset["lat"].dims:
        return None
    along = {str(name): v for name, v in dataset.variables.items() if v.dims == dataset["lon"].dims}
    labels = [name for name, v in along.items() if v.attrs.get("cf_role") == "timeseries_id"]
    return labels[0] if meaning == "site" and labels else columns.find(along, meaning)


def within_valid_range(values: Floats, variable: xr.DataArray) -> Floats:
    """NaN outside the valid range, which CF states in stored units and xarray does not apply."""
    attrs, encoding = variable.attrs, variable.encoding
    limits = np.ravel(
        attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    )
    if limits.dtype.kind not in "iuf" or len(limits) != 2:
        return values
    stated = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    if all(np.asarray(limit).dtype.kind in "iu" for limit in stated):
        limits = limits * float(encoding.get("scale_factor", 1)) + float(encoding.get("add_offset", 0))
    low, high = np.sort(limits)
    return np.where((values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high)), np.nan, values)
