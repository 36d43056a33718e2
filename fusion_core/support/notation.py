"""One date or number as people write it, for study files and tables alike.

`readers/notation` builds on this to read whole columns, where other rows can settle what one cell leaves open.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

import pandas as pd

EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1,234, whose one mark may be a decimal mark or a thousands mark."""

# How the months' names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug",
    "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "d[ei][cz]",
)  # fmt: skip
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")


def decimal_number(text: str) -> float:
    """A number with no thousands marks, so that a comma in it is decimal.

    >>> decimal_number("-8,125")
    -8.125
    """
    return float(text.replace(",", "."))


def iso_times(texts: Sequence[str]) -> pd.DatetimeIndex:
    """ISO 8601 times in UTC, with no zone attached; NaT for any other text."""
    return pd.to_datetime(list(texts), format="ISO8601", utc=True, errors="coerce").tz_localize(None)


def possible_dates(text: str) -> set[date]:
    """Each day that a date may mean on its own. It needs a day, a month, and a year in full.

    >>> len(possible_dates("01/02/2020")), possible_dates("01.02.2020"), possible_dates("1/2/20")
    (2, {datetime.date(2020, 2, 1)}, set())
    """
    fields = date_fields(text.lower())
    if len(fields) != 3 or not any(re.fullmatch(r"\d{4}", end) for end in (fields[0], fields[-1])):
        return set()
    # Those who write dates with full stops put the day first.
    orders = ["dmy"] if re.fullmatch(r"\d+\.\d+\.\d+", text) else ["dmy", "mdy"]
    dates = set()
    for order in orders:
        with suppress(ValueError, OverflowError):
            dates.add(date_from_fields(fields, order).date())
    return dates


@lru_cache(maxsize=50_000)
def date_fields(day: str) -> tuple[str, ...]:
    """The numbers and words of a date in lower case. A serial number is one field."""
    if re.fullmatch(r"1\.\d+e\+?12", day):
        return (f"{float(day):.0f}",)
    if re.fullmatch(r"\d{5,}([.,]\d+)?", day):
        return (re.sub(r"\.0+$", "", day.replace(",", ".")),)
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", day))
    return tuple(re.findall(r"\d+|[a-z]+|[<>~]", _FILLER.sub(" ", unaccented)))


def date_from_fields(fields: tuple[str, ...], order: str) -> datetime:
    """`order`, such as "dmy", counts only where neither a month's name nor a leading year settles it.

    Raises `ValueError` if the fields make no date.
    """
    if len(fields) == 2 and 4 in (len(field) for field in fields if field.isdigit()):
        order = "ymd" if fields[0].isdigit() and len(fields[0]) == 4 else "myd"
        fields = (*fields, "1")
    elif fields and not fields[0].isdigit():
        order = "mdy"
    elif fields and len(fields[0]) == 4:
        order = "ymd"
    elif len(fields) == 3 and not fields[1].isdigit() and order == "mdy":
        order = "dmy"
    parts = dict(zip(order, fields, strict=True))
    named = (number for number, start in enumerate(_MONTHS, 1) if re.match(start, parts["m"]))
    year = datetime.strptime(parts["y"], "%y" if len(parts["y"]) == 2 else "%Y").year
    return datetime(year, next(named, 0) or int(parts["m"]), int(parts["d"]))
