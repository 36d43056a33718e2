"""Tables of points, a row a value."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fusion_core.arrays import Floats
from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.observations import Observations
from fusion_core.quantities import quantity
from fusion_core.readers import columns
from fusion_core.readers.cells import table_in
from fusion_core.readers.files import DataFile, NotData, unpacked
from fusion_core.readers.layout import UNNAMED
from fusion_core.readers.numerals import is_blank, numbers
from fusion_core.readers.request import Request
from fusion_core.readers.screening import is_missing, screened
from fusion_core.readers.sites import site_positions

_QUANTITY_HEADINGS = {
    "aod": r"(aod|aot|aerosoloptical(depth|thickness))(550(nm)?)?",
    "temperature": r"(air|luft)?(temp|temperatuu?r[ea]?)(2m)?|t|ta|tair|t2m",
    "pm25": r"pm2p?5",
}
_SENTINELS = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -99999,
    -32768,
    999.9,
    9999,
    9999.9,
    99999,
)


def read_table(file: DataFile, request: Request) -> Observations:
    table = table_in(file, request.source.encoding, request.source.sheet)
    observations = from_frame(table.cells, request)
    for reason, count in table.skipped.items():
        observations = observations.counting(reason, count)
    return observations


def read_cells(path: Path) -> pd.DataFrame:
    """A table's cells as the text that they were written in, indexed by line."""
    tables = [table_in(file).cells for file in unpacked(DataFile.at(path))]
    if len(tables) != 1:
        raise SkyfuseError(f"holds {len(tables)} files, where one table is needed.")
    return tables[0]


def from_frame(frame: pd.DataFrame, request: Request) -> Observations:
    if any(map(columns.meaning_of, frame.index.names)):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame))
    source, commas = request.source, columns.has_decimal_commas(frame)
    places = _places(frame, request)
    observations = _measurements(frame, places, request, commas)
    if source.sites:
        known = places["known"].to_numpy()
        observations, frame = _of_known_sites(observations, known), frame[known]
    return screened(observations, source, list(frame), lambda n: numbers(frame[n], source.decimal, commas))


def _places(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    if request.source.sites:
        return site_positions(columns.labels(frame[columns.require(frame, "site")]), request)
    if columns.find(frame, "site") and not (columns.find(frame, "lon") or columns.find(frame, "lat")):
        raise SkyfuseError(
            "has no 'lon' column and no 'lat' column. If positions are in another file, name it with 'sites'. "
            f"Its columns are: {', '.join(map(str, frame))}."
        )
    return pd.DataFrame(dict(zip(("lon", "lat"), columns.positions(frame), strict=True)))


def _measurements(frame: pd.DataFrame, places: pd.DataFrame, request: Request, commas: bool) -> Observations:
    source = request.source
    time, duration = columns.times(frame, source.date_format, source.time_zone)
    variable, site, height = (
        _variable(frame, request),
        *(columns.find(frame, m) for m in ("site", "elevation")),
    )
    value, markers = _without_sentinels(numbers(frame[variable], source.decimal, commas), request)
    error, elevation = None, places["elevation"].to_numpy() if source.sites else None
    if isinstance(source.error, str):
        error = numbers(frame[columns.named(frame, source.error)], source.decimal, commas)
        error = np.where(is_missing(error, source) | np.isin(error, _SENTINELS), np.nan, error)
    if height:
        own = columns.metres(frame[height], source.decimal, commas, [m for m in source.missing if m])
        elevation = own if elevation is None else np.where(np.isnan(own), elevation, own)
    return Observations(
        lon=places["lon"].to_numpy(),
        lat=places["lat"].to_numpy(),
        value=value,
        time=time,
        error=error,
        site=columns.labels(frame[site]) if site else None,
        elevation=elevation,
        format="table",
        variable=str(variable),
        units=columns.heading_units(variable),
        duration=duration,
        notes=tuple(f"{marker:g} is taken to mark a gap." for marker in markers),
    )


def _of_known_sites(observations: Observations, known: np.ndarray) -> Observations:
    if known.all() or observations.site is None:
        return observations
    names = pd.unique(observations.site[~known])
    listing = ", ".join(f"'{name}'" for name in names[:5]) + (" and more" if len(names) > 5 else "")
    return observations.drop(~known, "unknown site").noting(f"The 'sites' file does not list {listing}.")


def _without_sentinels(values: Floats, request: Request) -> tuple[Floats, list[float]]:
    """NaN for a usual marker that stands far from the real values, and the markers so found."""
    suspect = np.isin(values, _SENTINELS)
    measured = quantity(request.quantity or "")
    # With no limits to go by, as for depths or fluxes, such a number may be real.
    if not suspect.any() or (request.quantity and not measured.units):
        return values, []
    others = values[~suspect & np.isfinite(values)]
    low, high = others.min(initial=0), others.max(initial=0)
    markers = [
        marker
        for marker in np.unique(values[suspect]).tolist()
        if marker not in request.source.missing and (marker < 1.1 * low or marker > max(4 * high, 0))
    ]
    return np.where(np.isin(values, markers), np.nan, values), markers


def _variable(frame: pd.DataFrame, request: Request) -> str:
    source = request.source
    if source.variable:
        return columns.named(frame, source.variable)
    taken = {columns.plain(name) for name in (source.error, source.quality_column) if isinstance(name, str)}
    free = [n for n in frame if columns.plain(n) not in taken and not str(n).startswith(UNNAMED)]
    offered = [name for name in free if not columns.meaning_of(name)]
    offered = offered or [n for n in free if columns.plain(n) == "data" and columns.find(frame, "time")]
    offered = [name for name in offered if not _is_text(frame[name])] or offered
    if not offered and source.role == "covariate":
        return columns.require(frame, "elevation")
    if not offered:
        raise NotData(
            "has positions but no column of values. Name one with 'variable', or use it as 'sites'."
        )
    fitting = offered if len(offered) == 1 else [name for name in offered if _names(name, request.quantity)]
    if len(fitting) != 1:
        listing = ", ".join(map(str, offered))
        raise Ambiguous(f"name the column of values with 'variable' (on offer: {listing}).")
    return fitting[0]


def _is_text(column: pd.Series) -> bool:
    cells = [str(cell) for cell in column.head(1000).unique() if not is_blank(cell)]
    return bool(cells) and not any(re.match(r"\W*\d", cell) for cell in cells)


def _names(heading: str, measured: str | None) -> bool:
    """Whether a heading is the quantity's name, with nothing but units beside it."""
    if not measured:
        return False
    units = columns.heading_units(heading) or ""
    if re.search(r"[(\[]", str(heading)) and not units and "550" not in str(heading):
        return False
    pattern = _QUANTITY_HEADINGS.get(measured, re.escape(columns.plain(measured)))
    return bool(re.fullmatch(f"({pattern})({re.escape(columns.plain(units))})?", columns.plain(heading)))
