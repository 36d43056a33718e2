"""Dates and times as people write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.readers.notation.numerals import distinct, is_blank, place_of, tidy
from fusion_core.support.arrays import Integers, Times
from fusion_core.support.notation import date_fields, date_from_fields
from fusion_core.support.spans import Span

# Abbreviations with several meanings, such as CST, IST and BST, are left out.
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "kst": 9,
}  # fmt: skip
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?Z?)?")
_DAY_AND_CLOCK = re.compile(r"\d+[-./]\w+[-./]\d+ ([01]?\d|2[0-3])(:[0-5]\d){1,2}")
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:,? +(?:at )?|(?<=\d)[t_])(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{0,4} ?(?:[+-][\d:]+)?)"
)
_COMPACT = re.compile(r"((?:19|20)\d{6}|\d{4}-\d\d-\d\d(?=[t ]))[t _]?(\d\d)(\d\d)?(\d\d)?(z|[+-][\d:]+)?")
_CHINESE = re.compile(r"(\d{4})年(\d\d?)月(\d\d?)日 ?(?:(\d\d?)[时時点:](?:(\d\d)(?:分|:00)?)?)?")
_HINT = re.compile(r"(dd?|mm?|yy+)\W?(dd?|mm?)\W?(dd?|mm?|yy+)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# 1927 to 2050. Later serials would be Modified Julian Dates of recent years.
_SERIALS = (10_000, 55_000)


def times(
    column: pd.Series, date_format: str | None = None, time_zone: str | None = None
) -> tuple[Times, Span | None]:
    """UTC times, with NaT for blanks, and the span of each: a month, a day, or None for instants."""
    codes: Integers
    if pd.api.types.is_datetime64_any_dtype(column):
        codes = np.arange(len(column))
        parsed = pd.DatetimeIndex(column)
        monthly = False
    else:
        codes, cells = distinct(column)
        parsed, monthly = _parsed(column, cells, date_format, time_zone)
    if parsed.tz is None and (parsed > parsed.normalize()).any():
        parsed = _localized(parsed, _column_zone(column, time_zone))
    stamps = (parsed.tz_convert(None) if parsed.tz else parsed).to_numpy().astype("datetime64[s]")
    if np.any(stamps > stamps.astype("datetime64[D]")):
        return stamps[codes], None
    return stamps[codes], Span(months=1) if monthly else Span(days=1)


def _parsed(
    column: pd.Series, cells: np.ndarray, date_format: str | None, time_zone: str | None
) -> tuple[pd.DatetimeIndex, bool]:
    if not date_format and all(isinstance(cell, str) and _ISO.fullmatch(cell) for cell in cells):
        with suppress(ValueError):
            return pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601")), False
    if all(isinstance(cell, str) and _DAY_AND_CLOCK.fullmatch(cell) for cell in cells):
        # Whatever is wrong is found again below, where its line is known.
        with suppress(ValueError):
            return _days_plus_clocks(cells, str(column.name), date_format), False
    texts = {cell: tidy(cell) for cell in cells if not _is_gap(cell)}
    stated = {cell: moment for cell, text in texts.items() if (moment := _as_stated(text, date_format))}
    parts = {cell: _split(text.lower()) for cell, text in texts.items() if cell not in stated}
    days = {day: cell for cell, (day, _) in reversed(parts.items())}
    order = _stated_order(date_format or "") or _order(column, days)
    moments = stated | {cell: _moment(column, cell, *part, order) for cell, part in parts.items()}
    zoned = any(moment.tzinfo for moment in moments.values())
    if zoned and not all(moment.tzinfo for moment in moments.values()):
        zone = _column_zone(column, time_zone)
        moments = {cell: moment.replace(tzinfo=moment.tzinfo or zone) for cell, moment in moments.items()}
    monthly = (
        not re.search("%[dj]", date_format or "") if stated else all(len(date_fields(d)) == 2 for d in days)
    )
    listed = np.array([moments.get(cell) for cell in cells], dtype=object)
    return pd.DatetimeIndex(pd.to_datetime(listed, utc=zoned)), monthly and bool(moments)


def _days_plus_clocks(cells: np.ndarray, heading: str, date_format: str | None) -> pd.DatetimeIndex:
    """The quick way: a long record has few different days, and few different times of day."""
    codes, days = pd.factorize(np.array([cell.partition(" ")[0] for cell in cells], object))
    starts, _ = _parsed(pd.Series(days, name=heading), days, date_format and date_format.split()[0], None)
    ticks, clocks = pd.factorize(np.array([cell.partition(" ")[2] for cell in cells], object))
    offsets = pd.to_timedelta([clock if clock.count(":") == 2 else f"{clock}:00" for clock in clocks])
    return starts[codes] + offsets[ticks]


def _is_gap(cell: object) -> bool:
    return is_blank(cell) or bool(re.fullmatch(r"-99+(\.0*)?", str(cell)))


def _as_stated(text: str, date_format: str | None) -> datetime | None:
    try:
        return datetime.strptime(text, date_format) if date_format else None
    except (ValueError, re.error):
        return None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date, and the time of day if there is one."""
    if chinese := _CHINESE.fullmatch(text):
        year, month, day, hour, minute = chinese.groups("")
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}" if hour else "")
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups("")
        text = f"{day} {hour}:{minute or '00'}:{second or '00'}{zone}"
    clock = _CLOCK.fullmatch(text)
    return clock["date"] if clock else text, clock


def _stated_order(pattern: str) -> str | None:
    """
    >>> _stated_order("%d/%m/%Y %H:%M"), _stated_order("Date (MM/DD/YYYY)")
    ('dmy', 'mdy')
    """
    hint = _HINT.search(pattern.replace("%", "").replace("Y", "yy").replace("y", "yy").lower())
    order = "".join(part[0] for part in hint.groups()) if hint else ""
    return order if sorted(order) == list("dmy") else None


def _order(column: pd.Series, days: dict[str, object]) -> str:
    """The one order of day, month and year that fits every date written in numbers with no leading year."""
    unclear = [day for day in days if re.fullmatch(r"\d\d?\D+\d\d?\D+\d+", " ".join(date_fields(day)))]
    stated = _stated_order(str(column.name))
    if stated or not unclear:
        return stated or "dmy"
    orders = ["dmy"] if all("." in day for day in unclear) else ["dmy", "mdy"]
    first, _, last = (set(part) for part in zip(*map(date_fields, unclear), strict=True))
    if max(map(len, last)) <= 2 and ("-" in unclear[0] or len(first) < len(last)):
        orders.append("ymd")
    readings = {order: [_day(date_fields(day), order) for day in unclear] for order in orders}
    fitting = [order for order in orders if all(readings[order])]
    if not fitting:
        return min(orders, key=lambda order: readings[order].count(None))
    for day, *options in zip(unclear, *(readings[order] for order in fitting), strict=True):
        if len(set(options)) > 1:
            raise _unclear_date(place_of(column, days[day]), day, fitting)
    return fitting[0]


def _unclear_date(place: str, day: str, orders: Iterable[str]) -> Ambiguous:
    mark = re.findall(r"\D+", day)[0]
    codes = {"d": "%d", "m": "%m", "y": "%Y" if len(date_fields(day)[-1]) == 4 else "%y"}
    meanings = " or ".join(f"{_day(date_fields(day), order):%d %B %Y}" for order in orders)
    patterns = " or ".join(f'"{mark.join(codes[part] for part in order)}"' for order in orders)
    return Ambiguous(
        f"{place} may be {meanings}, and no other row settles it. "
        f"Set 'date_format' to {patterns}, or write the dates as year-month-day."
    )


@lru_cache(maxsize=50_000)
def _day(fields: tuple[str, ...], order: str) -> datetime | None:
    try:
        return _from_number(fields[0]) if len(fields) == 1 else date_from_fields(fields, order)
    except (ValueError, OverflowError):
        return None


def _from_number(text: str) -> datetime:
    if re.fullmatch(r"(18|19|20)\d{5,6}", text):
        return datetime.strptime(text, "%Y%m%d" if len(text) == 8 else "%Y%j")
    number = float(text)
    if _SERIALS[0] <= number < _SERIALS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    if 3e8 <= number < 1.9e9:
        return datetime.fromtimestamp(number, UTC)
    if 3e11 <= number < 1.9e12:
        return datetime.fromtimestamp(number // 1000, UTC)
    raise ValueError(text)


def _moment(column: pd.Series, cell: object, day: str, clock: re.Match[str] | None, order: str) -> datetime:
    start = _day(date_fields(day), order)
    with suppress(ValueError):
        if start:
            return _at(start, clock) if clock else start
    raise SkyfuseError(
        f"{place_of(column, cell)} is not a date that can be read. "
        """Correct it, or give its pattern with 'date_format', such as "%d/%m/%Y %H:%M"."""
    )


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    moment = day + timedelta(seconds=3600 * hour + 60 * minute + second)
    return moment.replace(tzinfo=_fixed_zone(clock["zone"])) if clock["zone"].strip() else moment


@lru_cache(maxsize=100)
def _fixed_zone(text: str) -> tzinfo:
    match = re.fullmatch(r"([a-z]*)(?:([+-])(\d\d?):?(\d\d)?)?", text.lower().replace(" ", ""))
    if not match or (match[1] or "z") not in _ZONE_HOURS:
        raise ValueError(text)
    offset = timedelta(hours=int(match[3] or 0), minutes=int(match[4] or 0))
    return timezone(-offset if match[2] == "-" else offset or timedelta(hours=_ZONE_HOURS[match[1] or "z"]))


def _column_zone(column: pd.Series, time_zone: str | None) -> tzinfo:
    """The zone that the study gives, else the heading's, else UTC."""
    if time_zone:
        with suppress(ValueError):
            return _fixed_zone(time_zone)
        with suppress(ValueError, KeyError, OSError):
            return ZoneInfo(time_zone)
        raise SkyfuseError(f"""'time_zone' must be like "Europe/Rome" or "+01:00", not '{time_zone}'.""")
    heading = tidy(column.name).lower()
    for word in re.findall(r"[a-z]+(?: ?[+-][\d:]+)?", heading):
        with suppress(ValueError):
            return _fixed_zone(word)
    if re.search(r"lo[ck]al|(?<![a-z])(lt|[lcib]st)(?![a-z])", heading):
        raise Ambiguous(
            f"""column '{column.name}' is in local time. Set 'time_zone', as in "Europe/Rome" or "+01:00"."""
        )
    return UTC


def _localized(parsed: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    # The hour that occurs twice when clocks go back is taken as standard time.
    return parsed.tz_localize(zone, ambiguous=np.zeros(len(parsed), bool), nonexistent="shift_forward")
