"""Tables with a column for each station, or for each date, turned into a row for each value."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fusion_core.readers import columns
from fusion_core.readers.layout import UNNAMED
from fusion_core.readers.numerals import is_blank, tidy
from fusion_core.readers.tables.names import is_value_heading, quantity_named
from fusion_core.readers.tables.sheet import Sheet
from fusion_core.readers.tables.stations import listed_among

_DATE = re.compile(r"X?((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)(?: 00:00:00)?(_\D.*)?")


def lengthened(sheet: Sheet) -> Sheet:
    """The table with a row for each value. Most have that already."""
    if stations := _station_columns(sheet):
        return _stacked(sheet, stations, "site")
    if days := _date_columns(sheet):
        return _stacked(sheet, days, "date")
    return sheet


def _station_columns(sheet: Sheet) -> dict[str, str]:
    """Columns of numbers, if the `sites` file lists some of their headings."""
    if not sheet.source.sites or sheet.find("site"):
        return {}
    free = [
        name
        for name in sheet.cells.columns
        if not (columns.meaning_of(name) or name in sheet.named.values() or str(name).startswith(UNNAMED))
    ]
    free = [name for name in free if not (quantity_named(name) or is_value_heading(name))]
    if len(free) < 2 or listed_among([str(name) for name in free], sheet.request).empty:
        return {}
    return {name: str(name) for name in free if _starts_with_number(sheet.cells[name])}


def _starts_with_number(column: pd.Series) -> bool:
    """A station that has no values at all counts too."""
    cell = next((tidy(cell) for cell in column.tolist() if cell != "" and not is_blank(cell)), "0")
    return bool(re.fullmatch(r"[<>]?[-+]?[\d.,' ]+(e[-+]?\d+)?", cell, re.IGNORECASE))


def _date_columns(sheet: Sheet) -> dict[str, str]:
    matches = {name: match for name in sheet.cells.columns if (match := _DATE.fullmatch(str(name)))}
    bands = {match[4] for match in matches.values()}
    if len(matches) < 2 or len(bands) > 1 or sheet.find("time") or sheet.source.variable in matches:
        return {}
    return {name: "-".join(match.groups()[:3]) for name, match in matches.items()}


def _stacked(sheet: Sheet, labels: dict[str, str], meaning: str) -> Sheet:
    """`labels` gives each column of values the cell that it gets in a new column, named `meaning`."""
    rows = np.tile(np.arange(len(sheet.cells)), len(labels))
    shared = sheet.cells.drop(columns=list(labels)).iloc[rows]
    added = {
        meaning: np.repeat(np.array(list(labels.values()), object), len(sheet.cells)),
        "value": sheet.cells[list(labels)].to_numpy().ravel(order="F"),
    }
    cells: pd.DataFrame = shared.assign(**added)
    return replace(sheet, cells=cells, producer=replace(sheet.producer, values="value"))
