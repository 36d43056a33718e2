"""Stations' positions from a second file."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from fusion_core.arrays import Labels
from fusion_core.errors import SkyfuseError
from fusion_core.readers import columns
from fusion_core.readers.cells import table_in
from fusion_core.readers.files import DataFile, unpacked
from fusion_core.readers.request import Request

# Tried in turn. A spreadsheet strips leading zeros, often from only one of the two files.
_LIKENESSES: tuple[Callable[[str], str], ...] = (str, str.casefold, lambda name: name.lstrip("0") or name)


def site_positions(sites: Labels, request: Request) -> pd.DataFrame:
    """`lon`, `lat`, `elevation` and `known` for each site, from the file that the source's `sites` names."""
    path = request.folder / Path(str(request.source.sites).replace("\\", "/")).expanduser()
    try:
        for file in unpacked(DataFile.at(path)):
            return _looked_up(sites, table_in(file, request.source.encoding).cells, request)
        raise SkyfuseError("is an empty archive.")
    except OSError as error:
        raise SkyfuseError(f"its 'sites' file {path} cannot be read ({error.strerror or error}).") from None
    except SkyfuseError as error:
        raise type(error)(f"its 'sites' file {path}: {error}") from None


def _looked_up(sites: Labels, frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    codes, wanted = pd.factorize(sites)
    columns.require(frame, "site")
    rows = max((_matches(wanted, key) for key in _keys(frame)), key=lambda rows: sum(map(bool, rows)))
    if len(wanted) and not any(rows):
        raise SkyfuseError(f"lists none of the table's sites, such as '{wanted[0]}'.")
    listed = _places(frame, request)
    places = np.full((len(wanted), 3), np.nan)
    for index, found in enumerate(rows):
        if len(found) > 1 and len(pd.DataFrame(listed[found, :2]).drop_duplicates()) > 1:
            lines = " and ".join(map(str, frame.index[found[:2]]))
            raise SkyfuseError(f"lines {lines} give '{wanted[index]}' different positions. Keep one.")
        if found:
            places[index] = listed[found[0]]
    known = np.array(list(map(bool, rows)), bool)
    return pd.DataFrame(places[codes], columns=["lon", "lat", "elevation"]).assign(known=known[codes])


def _places(frame: pd.DataFrame, request: Request) -> np.ndarray:
    lon, lat = columns.positions(frame)
    elevation = np.full(len(frame), np.nan)
    if name := columns.find(frame, "elevation"):
        source = request.source
        elevation = columns.metres(frame[name], source.decimal, columns.has_decimal_commas(frame))
    # NOAA's list puts stations of unknown position at zero, zero.
    unplaced = (lon == 0) & (lat == 0) & ("USAF" in frame)
    return np.where(unplaced[:, None], np.nan, np.column_stack([lon, lat, elevation]))


def _keys(frame: pd.DataFrame) -> Iterator[Labels]:
    """Each way in which the list names its sites."""
    if "USAF" in frame and "WBAN" in frame:
        usaf, wban = columns.labels(frame["USAF"]), columns.labels(frame["WBAN"])
        yield from (usaf + wban, usaf + "-" + wban, usaf)
    for name in frame:
        if columns.meaning_of(name) == "site" or name == "ICAO":
            yield columns.labels(frame[name])


def _matches(wanted: Labels, listed: Labels) -> list[list[int]]:
    """The rows of the list that name each site."""
    rows: list[list[int]] = [[] for _ in wanted]
    for likeness in _LIKENESSES:
        index: dict[str, list[int]] = {}
        for row, name in enumerate(listed):
            if name:
                index.setdefault(likeness(name), []).append(row)
        rows = [found or index.get(likeness(name), []) for found, name in zip(rows, wanted, strict=True)]
    return rows
