"""What the CF conventions say about a dataset's durations, pixels, stations and valid values."""

import numpy as np
import xarray as xr

from fusion_core.readers.grids.attributes import text
from fusion_core.readers.tables import columns
from fusion_core.support.arrays import Floats, Times
from fusion_core.support.spans import Span

_DAY = np.timedelta64(1, "D")


def duration(time: Times, bounds: Times | None = None) -> Span | None:
    """The span of one value: from the time bounds, else from an even spacing of a day or more."""
    if bounds is not None:
        return _span(np.round(np.ptp(bounds, axis=-1).ravel() / _DAY, 2), typical=True)
    if time.ndim != 1 or time.size < 2:
        return None
    return _span(np.diff(np.unique(time)) / _DAY, typical=time.size > 3)


def _span(days: Floats, typical: bool) -> Span | None:
    if not len(days):
        return None
    median_days = float(np.median(days))
    if 28 <= median_days <= 31 and (len(days) < 3 or np.ptp(days) > 0):
        return Span(months=1)
    if median_days == 1 or (
        typical and median_days > 1 and median_days.is_integer() and np.mean(days == median_days) > 0.8
    ):
        return Span(days=median_days)
    return None


def pixel_degrees(dataset: xr.Dataset) -> tuple[float, float] | None:
    """The size of a pixel, if longitude and latitude are two axes."""
    lon = dataset["lon"]
    lat = dataset["lat"]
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
    attrs = variable.attrs
    encoding = variable.encoding
    limits = np.ravel(
        attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    )
    if limits.dtype.kind not in "iuf" or len(limits) != 2:
        return values
    stated = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    if all(np.asarray(limit).dtype.kind in "iu" for limit in stated):
        limits = _unsigned(limits, variable) * float(encoding.get("scale_factor", 1)) + float(
            encoding.get("add_offset", 0)
        )
    low, high = np.sort(limits)
    return np.where((values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high)), np.nan, values)


def _unsigned(limits: np.ndarray, variable: xr.DataArray) -> Floats:
    """A variable marked `_Unsigned` stores its limits as signed numbers too: -6 for 65530."""
    if text(variable, "_Unsigned").lower() != "true":
        return limits
    bits = 8 * np.dtype(variable.encoding.get("dtype", variable.dtype)).itemsize
    return np.where(np.isfinite(limits) & (limits < 0), limits + 2.0**bits, limits)
