"""Times as gridded files store them: CF numbers, characters, digits, and counts from a stated origin."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from fusion_core.errors import SkyfuseError
from fusion_core.readers.grids.attributes import description, text
from fusion_core.support.arrays import Times

_SECONDS = {"d": 86400, "day": 86400, "h": 3600, "hr": 3600, "hour": 3600, "min": 60, "minute": 60}
_SECONDS |= {"s": 1, "sec": 1, "second": 1}
_ORIGIN = re.compile(r"(?:from|since)\s+(\d{4}-?\d\d-?\d\d(?:[T _]\d\d(?::?\d\d){0,2})?)(?!\d)")
_SPELLED = re.compile(r"\d{4}([-/]\d\d?|\d{4})")
_DIGITS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def decoded_times(variable: xr.Variable) -> Times | None:
    """None if the values cannot be understood as times."""
    values = variable.to_numpy()
    stamps: Times | None
    if values.dtype.kind == "M":
        stamps = values
    elif values.dtype.kind in "OSU":
        stamps = _from_text(strings(values))
    elif values.dtype.kind in "iufm":
        stamps = _from_numbers(values.ravel(), variable)
    else:
        return None
    if stamps is None:
        return None
    rounded = stamps.astype("datetime64[ms]") + np.timedelta64(500, "ms")
    return np.asarray(rounded.astype("datetime64[s]")).reshape(values.shape)


def strings(values: np.ndarray) -> list[str]:
    cells = (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values.flat)
    return [cell.strip("\0 ") for cell in cells]


def _from_text(cells: list[str]) -> Times | None:
    """Year first, as WRF's `2024-01-15_12:00:00`. Model calendars decode to objects that are spelled so too."""
    written = [cell for cell in cells if cell]
    if not written or not all(map(_SPELLED.match, written)):
        return None
    digits = all(cell.isdigit() for cell in written)
    layout = _DIGITS.get(len(written[0]), "ISO8601") if digits else "ISO8601"
    spaced = [cell.replace("_", " ").removesuffix(" UTC") for cell in cells]
    stamps = pd.to_datetime(spaced, format=layout, utc=True, errors="coerce")
    wrong = [cell for cell, blank in zip(cells, stamps.isna(), strict=True) if cell and blank]
    if wrong:
        raise SkyfuseError(
            f"its time '{wrong[0]}' is not understood, or is a date that the real calendar lacks."
        )
    return stamps.tz_localize(None).to_numpy()


def _from_numbers(values: np.ndarray, variable: xr.Variable) -> Times | None:
    units = text(variable, "units")
    if "%Y%m%d" in units or re.fullmatch("YYYYMMDD(HH)?", units, re.IGNORECASE):
        return _from_digits(values)
    if not units and values.size and np.all((values > 18_000_000) & (values < 22_000_000)):
        return _from_digits(values)
    if re.match("(month|year)s? since", units):
        return _from_months(values, units)
    if " since " in units:
        return _from_cf(variable)
    # CAMS's European files have units of `hours`, and a long name such as `ANALYSIS time from 20240101`.
    origin = _ORIGIN.search(f"{units} {description(variable)}")
    start = _from_text([origin[1]]) if origin else None
    if start is not None and values.dtype.kind == "m":
        return start + values
    unit = unit_seconds(units or description(variable))
    return start + elapsed(values, unit) if start is not None and unit else None


def _from_cf(variable: xr.Variable) -> Times | None:
    try:
        decoded = xr.coders.CFDatetimeCoder().decode(variable.to_base_variable()).load()
    except (ValueError, OverflowError):
        return None
    return None if decoded.dtype.kind in "iuf" else decoded_times(decoded)


def _from_digits(values: np.ndarray) -> Times | None:
    """Numbers such as 20240115.5, whose fraction is of a day."""
    if not np.isfinite(values).all():
        return None
    days = _from_text([str(int(value)) for value in values])
    return None if days is None else days + elapsed(values % 1, _SECONDS["day"])


def _from_months(values: np.ndarray, units: str) -> Times | None:
    origin = re.search(r"since\s+(\d{4})-0?(\d\d?)(-0?1\b|$)", units)
    if origin is None or not np.isfinite(values).all():
        return None
    months = np.floor(values * (12 if units.startswith("year") else 1)).astype("timedelta64[M]")
    return np.datetime64(f"{origin[1]}-{int(origin[2]):02}", "M") + months


def unit_seconds(units: str) -> int | None:
    word = units.lower().partition(" ")[0]
    return _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"))


def elapsed(values: np.ndarray, seconds_each: int) -> np.ndarray:
    return np.asarray(np.round(values.astype(float) * seconds_each)).astype("timedelta64[s]")
