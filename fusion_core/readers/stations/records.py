"""What the station formats share: their clocks, their region test and their account of rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers.request import Request, Window
from fusion_core.readers.screening import is_missing
from fusion_core.readers.stations.sheet import Sheet
from fusion_core.readers.tables import columns
from fusion_core.readers.tables.sites import site_positions
from fusion_core.study import Source
from fusion_core.support.arrays import Floats, Times

OUTSIDE = "outside the region"
SAMPLED_LINES = 16
_FIXED_DEGREES = 0.5
"""How far a station's stated position may wander before it counts as moving."""


def empty(format: str, variable: str, units: str | None, quantity: str | None) -> Observations:
    """A ground product's description, with no rows yet."""
    none = np.empty(0)
    return Observations(
        lon=none,
        lat=none,
        value=none,
        time=np.empty(0, "datetime64[s]"),
        format=format,
        variable=variable,
        units=units,
        quantity=quantity,
        role="ground",
    )


def calendar(year: Floats, month: Floats, day: Floats, hour: Floats, minute: Floats | float = 0) -> Times:
    """Times from their parts, with NaT where the parts make none."""
    valid = (year > 1600) & (year < 2300) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months + np.where(valid, day - 1, 0).astype(int).astype("timedelta64[D]")
    seconds = np.where(valid, hour * 3600 + minute * 60, 0).astype(int).astype("timedelta64[s]")
    return np.where(
        valid & (days < months + np.timedelta64(1, "M")), days + seconds, np.datetime64("NaT", "s")
    )


def outside(window: Window | None, lon: Floats, lat: Floats, slack: float = 0.0) -> bool:
    """Whether there are places, all of them real, and none is wanted."""
    real = (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & ((lon != 0) | (lat != 0))
    if window is None or not len(lon) or not real.all():
        return False
    return not window.grid.contains(lon, lat, window.margin + slack).any()


def fixed_outside(window: Window | None, lon: Floats, lat: Floats) -> bool:
    """Whether a sample of one station's positions shows that it stays put, well away from what is wanted."""
    return outside(window, lon, lat, _FIXED_DEGREES) and bool(
        np.ptp([lon, lat], axis=1).max() <= _FIXED_DEGREES
    )


def rows_elsewhere(sheet: Sheet, window: Window | None, site: str, lon: str, lat: str) -> int:
    """How many rows a sheet has, if a few of them show one fixed station that is not wanted; else 0."""
    lines = list(filter(None, sheet.body))
    if window is None or len(lines) <= SAMPLED_LINES:
        return 0
    sample = lines[:: len(lines) // SAMPLED_LINES] + lines[-2:]
    try:
        cells = replace(sheet, body=sample).cells([site, lon, lat], ragged=True)
        east = cells.numbers(lon)
        north = cells.numbers(lat)
    except SkyfuseError:
        return 0  # The full reading will name the true line.
    if not fixed_outside(window, east, north):
        return 0
    name = cells.labels(site)[0]
    return len(lines) if name and all(name in line for line in lines) else 0


def without_missing(observations: Observations, source: Source) -> Observations:
    return observations.drop(is_missing(observations.value, source), "missing value")


def unflagged(observations: Observations, source: Source) -> Observations:
    """Say that the source's quality options have nothing to work on."""
    if source.min_quality is None and source.max_quality is None:
        return observations
    return observations.noting(
        f"{observations.format} has no quality flag, so 'min_quality' and 'max_quality' do not apply."
    )


def refuse_column_options(source: Source, format: str) -> None:
    if isinstance(source.error, str):
        raise SkyfuseError(f"is {format}, which has no column of errors. Give 'error' as a number.")
    if source.quality_column:
        raise SkyfuseError(f"is {format}, whose quality flag cannot be chosen. Remove 'quality_column'.")


def at_listed_sites(observations: Observations, request: Request) -> Observations:
    """With the positions that the source's `sites` file gives. Sites that it does not list are dropped."""
    assert observations.site is not None
    places = site_positions(observations.site, request)
    placed = replace(observations, **{name: places[name].to_numpy() for name in ("lon", "lat", "elevation")})
    unknown = ~places["known"].to_numpy()
    if not unknown.any():
        return placed
    name = observations.site[unknown][0]
    return placed.drop(unknown, "unknown site").noting(f"The 'sites' file does not list '{name}'.")


def chosen_variable(offered: Sequence[str], wanted: str | None, default: str | None) -> str:
    """Of those that a file has rows for: the one that is asked for, the default, or the only one."""
    if wanted:
        return columns.named(offered, wanted, "variable")
    fitting = [name for name in offered if len(offered) == 1 or columns.plain(name) == columns.plain(default)]
    if len(fitting) != 1:
        raise Ambiguous(
            f"holds several variables. Choose one with 'variable' (on offer: {', '.join(offered)})."
        )
    return fitting[0]
