"""A table's times: which columns hold them, and what span each stands for."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.readers.notation import dates
from fusion_core.readers.notation.numerals import distinct
from fusion_core.readers.tables import columns
from fusion_core.readers.tables.sheet import Sheet, listing
from fusion_core.support.arrays import Times
from fusion_core.support.spans import Span

_HOUR = np.timedelta64(3600, "s")
_YEAR = r"(?:19|20)\d\d"
_MONTH_NAME = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAYS = (
    rf"{_YEAR}[-/.年]\d\d?[-/.月]\d\d?",
    rf"\d\d?[-/. ](\d\d?|[a-z]{{3,9}})[-/. ]{_YEAR}",
    rf"\d\d?[- ]?{_MONTH_NAME}[- ]?(\d\d|{_YEAR})",
    rf"{_MONTH_NAME} \d\d?(st|nd|rd|th)?,? {_YEAR}",
    r"\d\d?/\d\d?/\d\d|[0-3]\d\.[01]\d\.\d\d",
)
_WHOLE = (
    rf"{_YEAR}-(0[1-9]|1[0-2])|{_MONTH_NAME}[- ]{_YEAR}",
    rf"{_YEAR}(0[1-9]|1[0-2])[0-3]\d([T _]?[0-2]\d(:?[0-5]\d){{0,2}}Z?)?",
    r"1\d{9}000|1\.\d+E\+?12",
)
_WRITTEN = re.compile(
    rf"([a-z]{{3,9}},? )?({'|'.join(_DAYS)})(日.*|[T_ ,]+\d\d?[:h].*)?|{'|'.join(_WHOLE)}", re.IGNORECASE
)
_SERIAL = re.compile(r"[345]\d{4}([.,]\d+)?")
_EPOCH = re.compile(r"1\d{9}(\d{3})?(\.\d+)?")
_TIMELY = re.compile("time|date|epoch|unix|utc|seen|^(t|ts|dt|when|local)$")
_SURELY_TIMELY = re.compile("utc|gmt|local|when|.*(date|datetime|timestamp)(utc)?")
# The dates in a station's history are not those of its readings.
_OF_STATION = re.compile("install|open|close|commission|establish|lastchange|modified|download|calibrat")
_IN_INDEX = re.compile(
    rf"(?:^|_)(?:({_YEAR})_?(0[1-9]|1[0-2])_?([0-3]\d)(T\d\d(?:\d\d){{0,2}})?|A({_YEAR}[0-3]\d\d))(?:_|$)"
)
_ENDING = re.compile(r"(hour|time|period|interval)[\W_]*end(ing|ed)\b|hour[\W_]*end\b", re.IGNORECASE)
_SHOWS_ZONE = re.compile(r":\d\d(\.\d+)? ?([a-z]{1,4}|[+-][\d:]+)$(?<![ap]m)|^\d{10,13}$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Timing:
    time: Times | None = None
    duration: Span | None = None
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Timing":
        return replace(self, notes=(*self.notes, note))


def dated_columns(sheet: Sheet) -> list[str]:
    """The columns whose cells are dates, though their headings are not known to say so."""
    unknown = [
        name
        for name in sheet.cells.columns
        if columns.meaning_of(name) in (None, "end") or columns.plain(name) == "id"
    ]
    return [name for name in unknown if name != sheet.source.variable and _holds_dates(sheet, name)]


def _holds_dates(sheet: Sheet, name: str) -> bool:
    cells = sheet.sample(name)
    if not cells or _is_index(name, cells):
        return bool(cells)
    if columns.plain(name) == "id":
        return False
    if _TIMELY.search(columns.plain(name)) and all(map(_EPOCH.fullmatch, cells)):
        return True
    if _SURELY_TIMELY.fullmatch(columns.plain(name)) and all(map(_SERIAL.fullmatch, cells)):
        return True
    if cells[0].isdigit():
        return all(map(_WRITTEN.fullmatch, cells))
    # A few bad cells must not hide the column: they are named when it is read.
    return sum(bool(_WRITTEN.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _is_index(name: str, cells: list[str]) -> bool:
    """Whether the cells are names of images that hold their dates, as Earth Engine writes them."""
    is_plain = columns.plain(name) != "systemindex" and not all("_" in cell for cell in cells)
    return not is_plain and all(_IN_INDEX.search(cell) and ":" not in cell for cell in cells)


def timing(sheet: Sheet, dated: list[str]) -> Timing:
    """UTC times. `dated` are the columns to fall back on, where no heading names a date."""
    named = {meaning: name for meaning, name in sheet.named.items() if meaning in ("time", "date", "hour")}
    if "time" in named and named["time"] is None:
        return Timing()
    days, clock = columns.time_columns(sheet.cells, named)
    notes: tuple[str, ...] = ()
    if dated and (days is None or columns.holds_times_of_day(days)) and (name := _likeliest(dated)):
        clock = None if days is None else str(days.name)
        days = _dates_in(sheet, name)
        if not re.search("time|date|utc|gmt|systemindex", columns.plain(name)):
            notes = (f"Times are taken from column '{name}'.",)
    if days is None:
        return Timing(notes=_on_no_time(sheet, dated))
    source = sheet.source
    producer = sheet.producer
    date_format = source.date_format
    zone = source.time_zone or producer.time_zone
    try:
        time, duration = columns.joined_times(sheet.cells, days, clock, date_format, zone)
    except Ambiguous:
        # The producer's order of day and month comes last, since a spreadsheet may have rewritten the dates.
        if date_format or not producer.date_format:
            raise
        date_format = producer.date_format
        time, duration = columns.joined_times(sheet.cells, days, clock, date_format, zone)
    found = Timing(time, duration, notes)
    if found.duration is None and not source.time_zone:
        found = _with_zone_note(found, sheet, days, clock)
    end = sheet.find("end") or _end_of(str(days.name), dated)
    if end and end != days.name and clock is None:
        return _over_spans(found, sheet.cells[end], date_format, zone)
    is_ending = (
        end == days.name or producer.hour_ending or _ENDING.search(f"{sheet.title} {days.name} {clock}")
    )
    has_hours = found.duration is None or clock is not None or producer.hour_ending
    if has_hours and (is_ending or _counts_to_24(sheet, clock)):
        return _from_ends(found)
    return found


def _likeliest(dated: list[str]) -> str | None:
    names = [name for name in dated if not _OF_STATION.search(columns.plain(name))]
    for pattern in (
        "^(?!systemindex$|id$)",
        "^(?!.*(end|to|until)(utc|local)?$)",
        "utc|gmt",
        "start|begin|from",
    ):
        names = [name for name in names if re.search(pattern, columns.plain(name))] or names
    if len(names) > 1:
        raise Ambiguous(
            f"has dates in {listing(names)}. Name the one that the values are of with 'columns', "
            f'as in columns = {{ time = "{names[0]}" }}.'
        )
    return next(iter(names), None)


def _end_of(start: str, dated: list[str]) -> str | None:
    """
    >>> _end_of("period.datetimeFrom.utc", ["period.datetimeTo.local", "period.datetimeTo.utc"])
    'period.datetimeTo.utc'
    """
    word = columns.plain(start)
    ends = {word.replace("from", "to"), re.sub("start|begin", "end", word)} - {word}
    return next((name for name in dated if columns.plain(name) in ends), None)


def _dates_in(sheet: Sheet, name: str) -> pd.Series:
    column = sheet.cells[name]
    if not _is_index(name, sheet.sample(name)):
        return column
    codes, cells = distinct(column)
    matches = [_IN_INDEX.search(str(cell)) for cell in cells]
    texts = [
        "".join(match.groups("")) if match else str(cell) for match, cell in zip(matches, cells, strict=True)
    ]
    return pd.Series(np.array(texts, object)[codes], column.index, object, name)


def _on_no_time(sheet: Sheet, dated: list[str]) -> tuple[str, ...]:
    timely = [
        name
        for name in sheet.cells.columns
        if columns.meaning_of(name) in ("year", "month", "day of year")
        or re.search(r"(?<![a-z])(date|time|week|period|season)", str(name).lower())
    ]
    unused = dict.fromkeys([*dated, *timely])
    if not unused or sheet.source.time_from_name:
        return ()
    return (f"The values are given no time, and {listing(unused)} is not used. Name a time with 'columns'.",)


def _with_zone_note(found: Timing, sheet: Sheet, days: pd.Series, clock: str | None) -> Timing:
    first = str(next(iter(sheet.cells[clock] if clock else days), "")).strip()
    if _SHOWS_ZONE.search(first) or re.search("utc|gmt", f"{days.name} {clock}".lower()):
        return found
    producer = sheet.producer
    if producer.time_zone:
        note = f"Times are taken as UTC{producer.time_zone}, as {producer.name} gives them."
        return found if producer.time_zone == "UTC" else found.noting(note)
    if column := sheet.matching("timezone|tz|(utc|gmt)offset(seconds)?"):
        if set(sheet.sample(column)) <= {"UTC", "GMT", "0"}:
            return found
        return found.noting(f"Column '{column}' is not used. If the times are local, give 'time_zone'.")
    if re.search(r"local (standard )?time", sheet.title, re.IGNORECASE):
        return found.noting(
            "The lines above the table speak of local time. If its times are local, give 'time_zone'."
        )
    return found.noting(producer.note) if producer.note else found


def _counts_to_24(sheet: Sheet, clock: str | None) -> bool:
    """Hours that run from 1 to 24 are the ends of the day's hours."""
    if clock is None:
        return False
    hours = {
        re.sub(r"(:00)+$", "", cell).lstrip("0") for cell in pd.unique(columns.labels(sheet.cells[clock]))
    }
    return "24" in hours and len(hours) > 1 and hours <= {str(hour) for hour in range(1, 25)}


def _from_ends(found: Timing) -> Timing:
    """Times that end an interval are moved to its start, so that midnight's value stays in its day."""
    assert found.time is not None
    gaps = np.diff(np.unique(found.time[~np.isnat(found.time)]))
    interval = min(np.sort(gaps)[len(gaps) // 2], _HOUR) if len(gaps) else _HOUR
    minutes = interval / np.timedelta64(60, "s")
    note = f"Times mark the end of each interval, and are moved back {minutes:g} minutes to its start."
    return replace(found, time=found.time - interval, duration=None).noting(note)


def _over_spans(found: Timing, ends: pd.Series, date_format: str | None, zone: str | None) -> Timing:
    """A mean over a local day belongs to that date, though it starts on the day before in UTC."""
    assert found.time is not None
    try:
        end, _ = dates.times(ends, date_format, zone)
    except SkyfuseError:
        return found.noting(f"Column '{ends.name}' cannot be read as times, and is not used.")
    known = ~np.isnat(end - found.time)
    hours = (end - found.time) / _HOUR
    is_daily = (hours >= 23) & (hours <= 25)
    is_monthly = (hours >= 27 * 24) & (hours <= 31 * 24 + 1)
    middle = found.time + (end - found.time) // 2
    if known.any() and is_monthly[known].all():
        months = np.where(known, middle, found.time).astype("datetime64[M]")
        return replace(found, time=months.astype("datetime64[s]"), duration=Span(months=1))
    if (hours > 25).any():
        found = found.noting(
            f"Some values span more than a day, to '{ends.name}'. If all do, give 'duration'."
        )
    if found.duration or not is_daily.any():
        return found
    assert found.time is not None
    time = np.where(is_daily, middle.astype("datetime64[D]"), found.time).astype("datetime64[s]")
    return replace(found, time=time, duration=Span(days=1) if is_daily[known].all() else None)
