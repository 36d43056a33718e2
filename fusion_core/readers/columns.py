"""Finding a table's columns, and reading numbers and times from them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fusion_core.arrays import Floats, Times
from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.quantities import conversion, is_known
from fusion_core.spans import Span

SYNONYMS = {
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "time": ("time", "datetime", "timestamp", "date", "validtime"),
    "site": ("site", "station", "siteid", "stationid", "sitename", "stationname", "name", "id"),
    "elevation": ("elevation", "elev", "altitude", "alt", "height"),
    "quality": ("quality", "qa", "qc", "flag", "qualityflag"),
}
_BLANKS = ("", "na", "n/a", "nan", "null", "none", "-", "--", "#n/a")


def plain(name: object) -> str:
    """A heading without case, punctuation or bracketed units.

    >>> plain(" Station_ID "), plain("Elevation (m)")
    ('stationid', 'elevation')
    """
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", str(name).casefold())


def find(names: Iterable[str], meaning: str) -> str | None:
    """The name that has one of the meanings in `SYNONYMS`."""
    known = {plain(name): name for name in reversed(list(names))}
    return next((known[synonym] for synonym in SYNONYMS[meaning] if synonym in known), None)


def require(names: Iterable[str], meaning: str) -> str:
    names = list(names)
    found = find(names, meaning)
    if found is None:
        raise SkyfuseError(f"has no '{meaning}' column. Its columns are: {', '.join(map(str, names))}.")
    return found


def named(names: Iterable[str], wanted: str, what: str = "column") -> str:
    """The name that the user asked for, exactly or but for case and punctuation."""
    names = list(names)
    matches = [name for name in names if name == wanted] or [n for n in names if plain(n) == plain(wanted)]
    if len(matches) != 1:
        raise SkyfuseError(f"has no {what} '{wanted}'. {suggestion(wanted, map(str, names))}")
    return matches[0]


def numbers(column: pd.Series) -> Floats:
    """A column as numbers, with NaN for blanks."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    _refuse_unread(column, np.isnan(values), "is not a number")
    return values


def heading_units(name: object) -> str | None:
    """Known units in a heading's brackets.

    >>> heading_units("Temperature (°F)"), heading_units("AOD (550 nm)")
    ('°F', None)
    """
    match = re.search(r"[(\[](.+)[)\]]\s*$", str(name))
    return match[1] if match and is_known(match[1]) else None


def metres(column: pd.Series) -> Floats:
    """A column of heights, which are in metres unless its heading says otherwise."""
    return numbers(column) * conversion(heading_units(column.name) or "m", "m")[0]


def times(column: pd.Series) -> Times:
    """A column as UTC times, with NaT for blanks."""
    written = column if pd.api.types.is_datetime64_any_dtype(column) else column.astype("str").str.strip()
    parsed = pd.to_datetime(written, format="ISO8601", errors="coerce", utc=True)
    # A clock time such as 1930 would pass for a year.
    unread = parsed.isna() if written is column else parsed.isna() | (written.str.len() < len("2001-01"))
    _refuse_unread(column, unread.to_numpy(), "is not a date written as year-month-day")
    return parsed.dt.tz_localize(None).to_numpy().astype("datetime64[s]")


def duration(column: pd.Series, stamps: Times) -> Span | None:
    """A month for times written like 2001-09, a day for dates, and None for instants."""
    if np.any(stamps > stamps.astype("datetime64[D]")):
        return None
    known = column[~np.isnat(stamps)].drop_duplicates().astype(str)
    monthly = len(known) and known.str.fullmatch(r"\s*\d{4}\D\d\d\s*").all()
    return Span(months=1) if monthly else Span(days=1)


def _refuse_unread(column: pd.Series, unread: np.ndarray, cause: str) -> None:
    suspects = column[unread].dropna().astype(str)
    wrong = suspects[~suspects.str.strip().str.lower().isin(_BLANKS)]
    if len(wrong):
        place = f"{column.index.name or 'row'} {wrong.index[0]}"
        raise SkyfuseError(f"{place}, column '{column.name}': '{wrong.iloc[0]}' {cause}.")
