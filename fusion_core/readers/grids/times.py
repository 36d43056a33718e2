"""Finding a dataset's time, however it is written. One that is there but not understood is refused."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from fusion_core.errors import SkyfuseError
from fusion_core.readers.grids.attributes import text, variables
from fusion_core.readers.grids.stamps import decoded_times, elapsed, strings, unit_seconds
from fusion_core.readers.limits import check_values
from fusion_core.readers.tables import columns
from fusion_core.study import Source
from fusion_core.support.arrays import Times
from fusion_core.support.notation import iso_times
from fusion_core.support.spans import Span

RUN = "forecast_reference_time"
"""The coordinate that says when each forecast began."""

# Forecasts call the run's time `time`. Sentinel-5P's `time` is midnight, and `delta_time` is each scan's.
_BEFORE_TIME = ("valid_time", "delta_time")
_OTHER_NAMES = ("times", "xtime", "timeutc", "utctime", "utc", "datestr", "dates")
_RUN_NAMES = (RUN, "reftime", "reference_time", "init_time", "initial_time")
_LEAD_NAMES = ("forecast_period", "step", "leadtime", "lead_time", "leadtime_hour")
_DATE_LIKE = r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\w{1,3}[-/.]\d{4}"
_COVERAGES = (("time_coverage_start", "time_coverage_end"), ("RangeBeginningDate", "RangeEndingDate"))
_OTHER_ATTRIBUTES = ("time", "date", "datetime", "startdate", "starttime", "validtime", "observationdate")
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Timed:
    """A dataset with a UTC coordinate `time`, if it has a time at all."""

    dataset: xr.Dataset
    bounds: Times | None = None
    duration: Span | None = None
    notes: tuple[str, ...] = ()


def with_time(dataset: xr.Dataset, variable: str, source: Source) -> Timed:
    """Each time is moved to the start of its bounds, where the file has those."""
    names = _candidates(dataset, variable)
    for name in names:
        check_values(dataset[name].size)
        stamps = decoded_times(dataset.variables[name])
        if stamps is not None:
            timed = _timed(dataset, name, stamps, variable)
            if source.time_from_name and len(np.unique(stamps)) > 1:
                note = f"its {stamps.size:,} times in '{name}' all give way to the one in its name."
                return replace(timed, notes=(*timed.notes, note))
            evident = name in dataset[variable].dims or re.search("time|^t$", name, re.IGNORECASE)
            return (
                timed if evident else replace(timed, notes=(*timed.notes, f"'{name}' is taken as its time."))
            )
    if names and not (source.time_from_name and dataset[names[0]].size == 1):
        raise _not_understood(names[0], dataset.variables[names[0]])
    return _without_time(dataset.drop_vars(names), variable, source)


def _candidates(dataset: xr.Dataset, variable: str) -> list[str]:
    """The variables that may be the time of the values, likeliest first."""
    field = dataset[variable]
    along = {
        name: other
        for name, other in variables(dataset).items()
        if name != variable and (set(other.dims) <= set(field.dims) or other.size == 1 or name == "time")
    }
    names = [name for name in _BEFORE_TIME if name in along]
    names += [name for name in along if name == "time"]
    names += [name for name, other in along.items() if text(other, "standard_name") == "time"]
    names += filter(None, [columns.find(along, "time")])
    names += [name for name in along if columns.plain(name) in _OTHER_NAMES]
    names += [name for name, other in along.items() if text(other, "axis") == "T"]
    names += [name for name in along if name == "t" and name in field.dims]
    names += [name for name in _RUN_NAMES if name in along]
    names += [name for name, other in along.items() if _holds_dates(other) and _labels(name, other, field)]
    return list(dict.fromkeys(names))


def _labels(name: str, dates: xr.Variable, field: xr.DataArray) -> bool:
    """Whether a variable could label the values, rather than being values of its own or a stations' column."""
    return name in field.coords or field.ndim > 2 or (dates.size == 1 and dates.dtype.kind == "M")


def _holds_dates(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "M" or " since " in text(variable, "units"):
        return True
    if variable.dtype.kind not in "OSU" or variable.ndim > 1 or not variable.size:
        return False
    return re.match(_DATE_LIKE, strings(variable.to_numpy())[0]) is not None


def _timed(dataset: xr.Dataset, name: str, stamps: Times, variable: str) -> Timed:
    stored = dataset.variables[name]
    bounds = _bounds(dataset, stored)
    time = xr.Variable(stored.dims, stamps if bounds is None else bounds.min(axis=-1))
    if not set(time.dims) <= set(dataset[variable].dims) and time.size == 1:
        time = time.squeeze()
    if not set(time.dims) <= set(dataset[variable].dims):
        # A field that does not change, such as the height of the ground, beside others that do.
        return Timed(dataset.drop_vars(name), notes=(f"'{variable}' does not vary along '{name}'.",))

    run = _run(dataset, name)
    lead = _lead(dataset, variable)
    is_run = name in _RUN_NAMES or text(stored, "standard_name") == RUN
    if lead is not None and (is_run or (name == "time" and not set(lead.dims) <= set(time.dims))):
        run = time
        time = time + lead

    dataset = dataset.drop_vars([name, "time", RUN], errors="ignore")
    coordinates = {"time": time} if run is None else {"time": time, RUN: run}
    monthly = text(stored, "units").startswith("months since")
    return Timed(_assigned(dataset, coordinates), bounds, duration=Span(months=1) if monthly else None)


def _assigned(dataset: xr.Dataset, coordinates: dict[str, xr.Variable]) -> xr.Dataset:
    """A coordinate may share its name only with its own single dimension."""
    clashes = {
        name: f"{name}_axis"
        for name, coordinate in coordinates.items()
        if name in dataset.dims and coordinate.dims != (name,)
    }
    renamed = {
        name: ([clashes.get(str(dim), dim) for dim in coordinate.dims], coordinate.to_numpy())
        for name, coordinate in coordinates.items()
    }
    return dataset.rename_dims(clashes).assign_coords(renamed)


def _bounds(dataset: xr.Dataset, time: xr.Variable) -> Times | None:
    bounds = dataset.variables.get(text(time, "bounds"))
    if bounds is None or bounds.shape[:-1] != time.shape:
        return None
    return decoded_times(xr.Variable(bounds.dims, bounds.to_numpy(), time.attrs | bounds.attrs))


def _run(dataset: xr.Dataset, chosen: str) -> xr.Variable | None:
    for name, variable in variables(dataset).items():
        named = name in _RUN_NAMES or text(variable, "standard_name") == RUN
        if name != chosen and (named or (name, chosen) == ("time", "valid_time")):
            stamps = decoded_times(variable) if set(variable.dims) <= set(dataset[chosen].dims) else None
            if stamps is not None:
                return xr.Variable(variable.dims, stamps)
    return None


def _lead(dataset: xr.Dataset, field: str) -> xr.Variable | None:
    for name, variable in variables(dataset).items():
        named = name in _LEAD_NAMES or text(variable, "standard_name") == "forecast_period"
        if not named or not set(variable.dims) <= set(dataset[field].dims):
            continue
        if variable.dtype.kind == "m":
            return xr.Variable(variable.dims, variable.to_numpy())
        if unit := unit_seconds(text(variable, "units")):
            return xr.Variable(variable.dims, elapsed(variable.to_numpy(), unit))
    return None


def _not_understood(name: str, variable: xr.Variable) -> SkyfuseError:
    first = strings(variable.to_numpy().ravel()[:1])
    holds = " ".join([*first, text(variable, "units")]).strip()
    remedy = " Give 'time_from_name'." if variable.size == 1 else ""
    return SkyfuseError(
        f"its time has no units such as 'days since 2000-01-01', and is not a date: '{name}' holds '{holds}'."
        + remedy
    )


def _without_time(dataset: xr.Dataset, variable: str, source: Source) -> Timed:
    """What is left is the period in the file's attributes, and a dimension that is only called time."""
    unlabelled = [str(dim) for dim in dataset[variable].dims if columns.meaning_of(dim) == "time"]
    for dim in unlabelled:
        if dataset.sizes[dim] > 1:
            raise SkyfuseError(f"'{variable}' varies along '{dim}', but nothing says what those times are.")
    if source.time_from_name:
        return Timed(dataset)
    for start_key, end_key in _COVERAGES:
        if str(dataset.attrs.get(start_key, "")).strip():
            return _over_coverage(dataset, start_key, end_key, source)
    unused = [f"its dimension '{dim}'" for dim in unlabelled]
    # Giovanni's own reader takes its period from the attributes.
    if "product_short_name" not in dataset[variable].attrs:
        keys = (key for key in dataset.attrs if columns.plain(key) in _OTHER_ATTRIBUTES)
        unused += [f"its attribute {key} = {dataset.attrs[key]}" for key in keys]
    notes = (f"no time is taken from {what}. Give 'time_from_name' if it has one." for what in unused)
    return Timed(dataset, notes=tuple(notes))


def _over_coverage(dataset: xr.Dataset, start_key: str, end_key: str, source: Source) -> Timed:
    stated = [str(dataset.attrs.get(key, "")).strip() for key in (start_key, end_key)]
    clocks = [str(dataset.attrs.get(key.replace("Date", "Time"), "")) for key in (start_key, end_key)]
    if start_key.endswith("Date"):
        stated = [f"{stated[0]} {clocks[0] or '00:00:00'}", f"{stated[1]} {clocks[1] or '23:59:59'}"]
    start, end = iso_times(stated)
    days = 0 if pd.isna(start) or pd.isna(end) else round((end - start) / _DAY)
    # A covariate such as elevation states when it was surveyed, and holds at any time.
    if pd.isna(start) or days > 31 or source.role == "covariate":
        return Timed(dataset, notes=(f"its {start_key}, {stated[0]}, is not used as its time.",))
    duration = None
    if days > 0:
        start = start.round("D")
        duration = Span(months=1) if days >= 27 and start.day == 1 else Span(days=days)
    time = xr.Variable((), np.datetime64(start, "s"))
    note = f"its time is taken from the attribute {start_key}."
    return Timed(_assigned(dataset, {"time": time}), duration=duration, notes=(note,))
