"""Numbers and coordinates as people write them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.notation import EITHER_MARK, decimal_number

_BLANK = re.compile(
    r"[-.?*/_ ]*|n[./]?[adv]\.?|nan|nat|<na>|null|none|nil|missing|m|no ?data|k\.a\.|s/d"
    r"|#(n/a|nv|[a-z/0]+[!?])",
    re.IGNORECASE,
)
_MARKS = str.maketrans("\u2212\u2010\u2011\u2012\u2013\u2014\u2019º\u201d", "------'°\"")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")
}
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(rf"([+-]?){_PART}(?:[°d: ]+(?:{_PART}(?:['\u2032m: ]+(?:{_PART}[\"'\u2032 ]*)?)?)?)?")


def tidy(cell: object) -> str:
    """A cell's text, with typographic signs and spaces made plain."""
    text = str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_MARKS))).strip()


def is_blank(cell: object) -> bool:
    return bool(_BLANK.fullmatch(tidy(cell)))


def distinct(column: pd.Series) -> tuple[Integers, np.ndarray]:
    """Each row's index into the column's different cells, so that each is parsed once."""
    return pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)


def place_of(column: pd.Series, cell: object) -> str:
    """Where a cell first occurs and what it says, to open a message."""
    row = column.index[int(np.argmax(column.to_numpy(dtype=object) == cell))]
    return f"{column.index.name or 'row'} {row}, column '{column.name}': '{str(cell).strip()[:60]}'"


def numbers(column: pd.Series, decimal: str | None = None, commas_nearby: bool = False) -> Floats:
    """A column as numbers, with NaN for blanks. `commas_nearby` says that the table has decimal commas."""
    plain = _plain_numbers(column, trust_text=decimal != "comma" and not commas_nearby)
    if plain is not None:
        return plain
    codes, cells = distinct(column)
    texts = {cell: _signed(tidy(cell)) for cell in cells}
    mark = {"comma": ",", "point": "."}.get(decimal or "") or _decimal_mark(column, texts, commas_nearby)
    return _parsed(column, cells, lambda cell: _number(texts[cell], mark), "is not a number")[codes]


def degrees(column: pd.Series, axis: str) -> Floats:
    """Longitudes or latitudes: decimal or in minutes and seconds, signed or with a hemisphere's letter."""
    values = _plain_numbers(column, trust_text=True)
    if values is None:
        codes, cells = distinct(column)
        cause = f"is not a number of degrees {'east or west' if axis == 'lon' else 'north or south'}"
        values = _parsed(column, cells, lambda cell: _angle(tidy(cell), axis), cause)[codes]
    reverse = re.search(r"[(\[]\W*(deg[a-z]*[\W_]+|deg)?(w|west|s|south)[)\]]", str(column.name).lower())
    # Under such a heading, some write the sign as well.
    return -np.abs(values) if reverse else values


def _plain_numbers(column: pd.Series, trust_text: bool) -> Floats | None:
    if not trust_text and not pd.api.types.is_numeric_dtype(column):
        return None
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        return None


def _parsed(column: pd.Series, cells: np.ndarray, parse: Callable[[Any], float], cause: str) -> Floats:
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        try:
            values[index] = parse(cell)
        except (ValueError, KeyError):
            if not is_blank(cell):
                raise SkyfuseError(f"{place_of(column, cell)} {cause}.") from None
    return values


def _signed(text: str) -> str:
    """With the sign in front, and no spaces or apostrophes between thousands."""
    if " " in text or "'" in text:
        text = re.sub(r"^'|(?<=\d)[ '](?=\d{3}(?!\d))", "", text)
    return f"-{text[:-1]}" if text.endswith("-") else text


def _decimal_mark(column: pd.Series, texts: dict[Any, str], commas_nearby: bool) -> str:
    """The mark that is decimal in a cell such as 1,234, going by the column's other cells."""
    unclear = [cell for cell, text in texts.items() if EITHER_MARK.fullmatch(text)]
    if not unclear:
        return "."
    clear = (text for text in texts.values() if text[-1:].isdigit() and not EITHER_MARK.fullmatch(text))
    shown = {_own_mark(text) for text in clear} - {""}
    if len(shown) == 1:
        return shown.pop()
    assumed = "," if commas_nearby else "."
    odd = [cell for cell in unclear if assumed not in texts[cell]]
    if not odd:
        return assumed
    raise Ambiguous(
        f"{place_of(column, odd[0])} may have a decimal mark or a thousands mark. "
        """Set 'decimal' to "comma" or "point"."""
    )


def _own_mark(text: str) -> str:
    for mark, other in (",.", ".,"):
        if _GROUPED[other].fullmatch(text):
            return mark
    return "," if "," in text else "." if "." in text else ""


def _number(text: str, mark: str) -> float:
    if not EITHER_MARK.fullmatch(text):
        mark = _own_mark(text) or mark
    thousands = "." if mark == "," else ","
    if thousands in text and not _GROUPED[thousands].fullmatch(text):
        raise ValueError(text)
    return decimal_number(text.replace(thousands, ""))


def _angle(text: str, axis: str) -> float:
    """
    >>> _angle("12°30'W", "lon"), _angle("N 4,5", "lat")
    (-12.5, 4.5)
    """
    # O is east in German and west in the Romance languages, so it is not read.
    positive, negative = "EW" if axis == "lon" else "NS"
    text = _signed(text).upper().replace(",", ".")
    bare = text.strip(f"{positive}{negative} ")
    match = _ANGLE.fullmatch(bare.lower())
    if not match:
        return float(text)
    whole, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    if max(minutes, seconds) >= 60 or (match[1] == "-" and positive in text):
        raise ValueError(text)
    return (-1 if match[1] == "-" or negative in text else 1) * (whole + minutes / 60 + seconds / 3600)
