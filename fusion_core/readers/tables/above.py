"""What stands above a table's headings: one station's name and position, or those of a station to each block."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from fusion_core.readers.tables import columns

Rows = Sequence[Sequence[str]]

_MEANINGS = ("site", "lon", "lat", "elevation")
_COMPANIONS = ("status", "unit", "units", "flag")
_MEASURE = re.compile(r"[NSEW]? ?[-+\u2212]?\d[\d.,°'\" ]*[NSEW]?(?= ?(m|deg\w*)?$)")


def title_of(above: Rows) -> str:
    return "\n".join(" ".join(row) for row in above)


def with_station(cells: pd.DataFrame, above: Rows) -> pd.DataFrame:
    """The table with a column for each fact about its station that only the lines above it give."""
    added = {}
    for meaning, (label, value) in _facts(above).items():
        has_own = columns.find(cells, meaning) or (meaning == "site" and columns.find(cells, "lon"))
        has_own = has_own or (meaning != "site" and columns.find(cells, "site"))
        if not has_own:
            added[label] = value
    return cells.assign(**added) if added else cells


def _facts(above: Rows) -> dict[str, tuple[str, str]]:
    """By meaning, the label and value of lines such as `Latitude,44.4` and `# Station: Alder`."""
    facts: dict[str, tuple[str, str]] = {}
    for row in above:
        cells = [cell.strip("#% ") for cell in row if cell.strip("#% ")]
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            label, _, value = (
                part.strip() for part in cell.replace("=", ":").replace("\uff1a", ":").partition(":")
            )
            meaning = columns.meaning_of(label)
            value = value or following
            if meaning == "site" and value and cell == cells[0]:
                facts.setdefault(meaning, (label, value))
            elif meaning in _MEANINGS[1:] and (measure := _MEASURE.match(value)):
                facts.setdefault(str(meaning), (label, measure[0]))
    if "site" not in facts and (name := _unlabelled_site(above)):
        facts["site"] = ("Site", name)
    return facts


def _unlabelled_site(above: Rows) -> str | None:
    """UK-AIR's file for one site has its name alone, over the first column of values."""
    if not above or "uk-air" not in title_of(above).lower():
        return None
    names = [cell.strip() for cell in above[-1] if cell.strip()]
    return names[0] if len(names) == 1 and not above[-1][0].strip() else None


def with_owners(headings: list[str], always: bool = False) -> list[str]:
    """Headings in which a repeated status or unit is named after the values that it follows.

    >>> with_owners(["NO", "Status", "O3", "Status"])
    ['NO', 'NO Status', 'O3', 'O3 Status']
    """
    counts = Counter(headings)
    named = []
    owner = ""
    for heading in headings:
        if heading.lower() not in _COMPANIONS:
            owner = heading
        is_shared = heading.lower() in _COMPANIONS and (always or counts[heading] > 1)
        named.append(f"{owner} {heading}".strip() if is_shared else heading)
    return named


def station_blocks(headings: list[str], above: Rows) -> dict[int, dict[str, str]]:
    """Where several stations stand side by side: the first column of each, with the facts above it."""
    rows = {row[0].strip(): row for row in above if row and columns.meaning_of(row[0]) in _MEANINGS}
    site = columns.find(rows, "site")
    latitude = columns.find(rows, "lat")
    if not site:
        return {}
    starts = _filled(rows[site])
    repeats = any(count > 1 for count in Counter(filter(None, headings)).values())
    if len(starts) < 2 or not (repeats or (latitude and _filled(rows[latitude]) == starts)):
        return {}
    return {
        start: {label: row[start] if start < len(row) else "" for label, row in rows.items()}
        for start in starts
    }


def _filled(row: Sequence[str]) -> list[int]:
    return [number for number, cell in enumerate(row) if number and cell.strip()]
