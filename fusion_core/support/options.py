"""Settings declared as data, so that one declaration checks a study, builds a form and explains itself."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.support.notation import EITHER_MARK, possible_dates
from fusion_core.support.spans import Span

Kind = Literal[
    "switch", "integer", "number", "numbers", "text", "texts", "number or text", "choice", "date", "span",
    "satellite", "drifts", "covariates", "text or code", "cells by column", "columns by meaning",
]  # fmt: skip


@dataclass(frozen=True)
class Option:
    """One key of a study file. `satellite` is a satellite's name, and `drifts` a list of source names."""

    name: str
    kind: Kind
    default: Any = None
    label: str = ""
    help: str = ""
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    required: bool = False
    in_form: bool = True

    def check(self, value: Any) -> Any:
        """The value in its proper type."""
        match self.kind:
            case "switch":
                value = {"true": True, "false": False}.get(str(value).strip().lower(), value)
                return _typed(value, bool, "true or false")
            case "integer" | "number":
                return self._number(value)
            case "number or text":
                return (
                    value
                    if isinstance(value, str) and not _is_numeral(_with_point(value))
                    else self._number(value)
                )
            case "numbers":
                return tuple(self._number(item) for item in _listed(value))
            case "texts" | "drifts" | "covariates":
                return tuple(_text(item) for item in _listed(value))
            case "text or code":
                return _cell(value)
            case "cells by column":
                return tuple((column, _cells(cells)) for column, cells in _pairs(value, 'parameter = "pm25"'))
            case "columns by meaning":
                pairs = _pairs(value, 'site = "Code"')
                return tuple((self._meaning(meaning), _cell(heading)) for meaning, heading in pairs)
            case "choice":
                return self._choice(_text(value))
            case "date":
                return _date(value)
            case "span":
                return Span.parse(_text(value))
        return _text(value)

    def _number(self, value: Any) -> float:
        value = _with_point(value)
        if isinstance(value, bool) or not _is_numeral(value):
            raise SkyfuseError(f"must be a number, not {value!r}.")
        number = float(value)
        if self.positive and number <= 0:
            raise SkyfuseError(f"must be above zero, not {value}.")
        if number < self.minimum:
            raise SkyfuseError(f"must be at least {self.minimum:g}, not {value}.")
        if number > self.maximum:
            raise SkyfuseError(f"must be at most {self.maximum:g}, not {value}.")
        if self.kind == "integer" and not number.is_integer():
            raise SkyfuseError(f"must be a whole number, not {value}.")
        return int(number) if self.kind == "integer" else number

    def _meaning(self, key: str) -> str:
        meaning = {"longitude": "lon", "latitude": "lat", "unit": "units"}.get(key.lower(), key.lower())
        if meaning not in self.choices:
            raise SkyfuseError(f"cannot name a '{key}' column. {suggestion(key, self.choices)}")
        return meaning

    def _choice(self, value: str) -> str:
        choice = unicodedata.normalize("NFKC", value).lower().replace("é", "e")
        if choice not in self.choices:
            raise SkyfuseError(f"cannot be '{value}'. {suggestion(value, self.choices)}")
        return choice


def check_table(table: Any, options: Iterable[Option], place: str) -> dict[str, Any]:
    """Every option's checked value, or its default. `place` opens any message."""
    if not isinstance(table, Mapping):
        raise SkyfuseError(f"{place}: must be a table of keys and values.")
    known = {option.name: option for option in options}
    settings = {name: option.default for name, option in known.items()}
    for key, value in table.items():
        if key not in known:
            raise SkyfuseError(f"{place}: unknown key '{key}'. {suggestion(key, known)}")
        try:
            settings[key] = known[key].check(value)
        except SkyfuseError as error:
            raise SkyfuseError(f"{place}: '{key}' {error}") from None
    for name, option in known.items():
        if option.required and name not in table:
            raise SkyfuseError(f"{place}: the key '{name}' is missing.")
    return settings


def _typed(value: Any, kind: type, expected: str) -> Any:
    if not isinstance(value, kind):
        raise SkyfuseError(f"must be {expected}, not {value!r}.")
    return value


def _text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(_typed(value, str, "text in quotes")).strip()


def _cell(value: Any) -> str:
    """Text, or a code that was written without quotes."""
    return str(value) if isinstance(value, int | float | date) else _text(value)


def _cells(value: Any) -> tuple[str, ...]:
    if not _listed(value):
        raise SkyfuseError("has an empty list, which would keep no row.")
    return tuple(_cell(item) for item in _listed(value))


def _pairs(value: Any, example: str) -> list[tuple[str, Any]]:
    """A table's entries. Those that were checked before are pairs already."""
    if isinstance(value, tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in value):
        value = dict(value)
    if not isinstance(value, Mapping):
        raise SkyfuseError(f"must be a table such as {{ {example} }}, not {value!r}.")
    return [(str(key), entry) for key, entry in value.items()]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _with_point(value: Any) -> Any:
    """A quoted number with a plain minus and a decimal point. 1,234 could be either, so it is left."""
    if not isinstance(value, str) or not re.fullmatch(r"\W?[\d.,]+", value):
        return value
    text = value.replace("\u2212", "-")
    if "," in text and EITHER_MARK.fullmatch(text.strip()):
        return value
    return text.replace(",", ".")


def _is_numeral(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def _date(value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text.replace("/", "-")).date()
    dates = possible_dates(text)
    if len(dates) != 1:
        ambiguity = ", which could have the day or the month first" if dates else ""
        raise SkyfuseError(f"must be a date written as year-month-day, not {value!r}{ambiguity}.")
    return dates.pop()
