"""Tables of points, a row a value."""

import csv
import gzip
import io
from pathlib import Path

import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers import columns
from fusion_core.readers.request import Request
from fusion_core.readers.screening import screened
from fusion_core.study import Source
from fusion_core.text import decode


def read_table(path: Path, request: Request) -> Observations:
    return from_frame(read_cells(path), request)


def read_cells(path: Path) -> pd.DataFrame:
    """A delimited file's cells as text, indexed by line."""
    content = path.read_bytes()
    text = decode(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
    if "\0" in text:
        raise SkyfuseError("is not a table of text, a NetCDF file or a GeoTIFF.")
    header = text.partition("\n")[0]
    separator = max(",;\t|", key=header.count)
    try:
        frame = pd.read_csv(
            io.StringIO(text), sep=separator, dtype=str, keep_default_na=False, skip_blank_lines=False
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise SkyfuseError(f"is not a table ({str(error).strip()}).") from None
    _check_header(header, separator, frame)
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    return frame[(frame != "").any(axis=1)]


def _check_header(header: str, separator: str, frame: pd.DataFrame) -> None:
    """Refuse what pandas would quietly mend, by shifting columns or by renaming them."""
    if not isinstance(frame.index, pd.RangeIndex):
        raise SkyfuseError("line 2 has more cells than line 1 has headings.")
    names = [name.strip() for name in next(csv.reader([header[:100_000]], delimiter=separator), [])]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise SkyfuseError(f"line 1: two columns are named '{name}'.")


def from_frame(frame: pd.DataFrame, request: Request) -> Observations:
    if any(columns.find([str(name)], meaning) for name in frame.index.names for meaning in columns.SYNONYMS):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame))
    source = request.source
    lon, lat = (columns.numbers(frame[columns.require(frame, axis)]) for axis in ("lon", "lat"))
    time, site, elevation = (columns.find(frame, meaning) for meaning in ("time", "site", "elevation"))
    variable = _variable(frame, source)
    error = columns.named(frame, source.error) if isinstance(source.error, str) else None
    stamps = columns.times(frame[time]) if time else None
    observations = Observations(
        lon=lon,
        lat=lat,
        value=columns.numbers(frame[variable]),
        time=stamps,
        error=columns.numbers(frame[error]) if error else None,
        site=frame[site].astype("string").fillna("").str.strip().to_numpy(dtype=object) if site else None,
        elevation=columns.metres(frame[elevation]) if elevation else None,
        format="table",
        variable=str(variable),
        units=columns.heading_units(variable),
        duration=None if stamps is None else columns.duration(frame[time], stamps),
    )
    return screened(observations, source, list(frame), lambda name: columns.numbers(frame[name]))


def _variable(frame: pd.DataFrame, source: Source) -> str:
    if source.variable:
        return columns.named(frame, source.variable)
    taken = {columns.find(frame, meaning) for meaning in columns.SYNONYMS} | {
        source.error,
        source.quality_column,
    }
    offered = [name for name in frame if name not in taken]
    if not offered and source.role == "covariate":
        return columns.require(frame, "elevation")
    if len(offered) != 1:
        listing = ", ".join(map(str, offered)) or "none"
        raise SkyfuseError(f"name the column of values with 'variable' (on offer: {listing}).")
    return offered[0]
