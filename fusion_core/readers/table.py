"""Tables of points, a row a value."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers import columns
from fusion_core.readers.request import Request
from fusion_core.readers.screening import screened
from fusion_core.spans import Span
from fusion_core.study import Source
from fusion_core.text import decode


def read_table(path: Path, request: Request) -> Observations:
    return from_frame(read_cells(path), request)


def read_cells(path: Path) -> pd.DataFrame:
    """A delimited file's cells as text, indexed by line."""
    content = path.read_bytes()
    text = decode(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
    separator = max(",;\t|", key=text.partition("\n")[0].count)
    try:
        frame = pd.read_csv(
            io.StringIO(text), sep=separator, dtype=str, keep_default_na=False, skip_blank_lines=False
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise SkyfuseError(f"is not a table ({str(error).strip()}).") from None
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    return frame[(frame != "").any(axis=1)]


def from_frame(frame: pd.DataFrame, request: Request) -> Observations:
    if any(columns.find([str(name)], meaning) for name in frame.index.names for meaning in columns.SYNONYMS):
        frame = frame.reset_index()
    source = request.source
    lon, lat = (columns.numbers(frame[columns.require(frame, axis)]) for axis in ("lon", "lat"))
    time, site, elevation = (columns.find(frame, meaning) for meaning in ("time", "site", "elevation"))
    variable = _variable(frame, source)
    error = columns.named(frame, source.error) if isinstance(source.error, str) else None
    stamps = columns.times(frame[time]) if time else None
    dates_only = stamps is not None and not np.any(stamps > stamps.astype("datetime64[D]"))
    observations = Observations(
        lon=lon,
        lat=lat,
        value=columns.numbers(frame[variable]),
        time=stamps,
        error=columns.numbers(frame[error]) if error else None,
        site=frame[site].fillna("").astype(str).str.strip().to_numpy(dtype=object) if site else None,
        elevation=columns.numbers(frame[elevation]) if elevation else None,
        format="table",
        variable=str(variable),
        duration=Span(days=1) if dates_only else None,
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
