"""NOAA's hourly stations, a file for each station and year: ISD until it stopped, and GHCNh."""

import csv
import math
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Extent, settled
from fusion_core.downloads.transfer import Remote, transfer
from fusion_core.errors import SkyfuseError

ISD_ENDS = date(2025, 8, 1)
"""It stopped during this month."""
_ISD = "/pub/data/noaa"
_GHCNH = "/oa/global-historical-climatology-network/hourly"
_PAUSE_SECONDS = 0.2
# Guesses, for the size only.
_ISD_YEAR_BYTES = 600_000
_GHCNH_ROW_BYTES = 1100


def find_isd(client: Client, extent: Extent, root: Path) -> list[Remote]:
    address = client.addresses.of("noaa") + _ISD
    history = _listing(client, f"{address}/isd-history.csv", rb'\W*USAF"?,', extent, root)
    return [
        Remote(
            f"{address}/{first.year}/{name}",
            "isd",
            name,
            _ISD_YEAR_BYTES,
            # A server may also unpack the file on the way.
            rb"\x1f\x8b|\d{4}\w{11}\d{12}",
            pause_seconds=_PAUSE_SECONDS,
        )
        for row in _stations(history, extent, "LON", "LAT", "USAF", "WBAN", "BEGIN", "END")
        for first, last in extent.years()
        if row["BEGIN"] <= f"{last:%Y%m%d}" and row["END"] >= f"{first:%Y%m%d}"
        for name in [f"{row['USAF']}-{row['WBAN']}-{first.year}.gz"]
    ]


def find_ghcnh(client: Client, extent: Extent, root: Path) -> list[Remote]:
    address = client.addresses.of("noaa") + _GHCNH
    listed = _listing(client, f"{address}/doc/ghcnh-station-list.csv", rb"\W*GHCN_ID", extent, root)
    inside = {row["GHCN_ID"] for row in _stations(listed, extent, "LONGITUDE", "LATITUDE", "GHCN_ID")}
    if not inside:
        return []
    inventory = _listing(client, f"{address}/doc/ghcnh-inventory.txt", rb"\W*GHCNh_ID", extent, root)
    years = {first.year: (first, last) for first, last in extent.years()}
    return [
        Remote(
            f"{address}/access/by-year/{year}/psv/GHCNh_{station}_{year}.psv",
            "ghcnh",
            f"GHCNh_{station}_{year}.psv",
            sum(counts) * _GHCNH_ROW_BYTES,
            rb"(?i)\W*station(_id)?\|",
            pause_seconds=_PAUSE_SECONDS,
            lines=True,
            stale_until=settled(years[year][1]),
        )
        for station, year, counts in _monthly_counts(inventory, inside)
        # The inventory lags behind the files, so this year's empty months prove nothing.
        if year in years
        and (year == date.today().year or any(counts[years[year][0].month - 1 : years[year][1].month]))
    ]


def _listing(client: Client, url: str, opening: bytes, extent: Extent, root: Path) -> Path:
    name = url.rpartition("/")[2]
    remote = Remote(url, "lists", name, 0, opening, lines=True, stale_until=settled(extent.end))
    if not remote.is_in(root) and not transfer(client, remote, root):
        raise SkyfuseError(f"NOAA's station list is no longer at {url}.")
    return remote.place(root)


def _stations(path: Path, extent: Extent, lon: str, lat: str, *others: str) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file, restval="")
        if lacking := [name for name in (lon, lat, *others) if name not in (rows.fieldnames or ())]:
            raise SkyfuseError(f"{path}: NOAA's station list has no column '{lacking[0]}'.")
        for row in rows:
            place = _degrees(row[lon]), _degrees(row[lat])
            # 0, 0 stands for a mobile station.
            if any(place) and extent.holds(*place):
                yield row


def _degrees(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _monthly_counts(path: Path, stations: set[str]) -> Iterator[tuple[str, int, list[int]]]:
    with path.open(encoding="ascii", errors="replace") as file:
        for cells in map(str.split, file):
            if len(cells) == 14 and cells[0] in stations and all(map(str.isdecimal, cells[1:])):
                yield cells[0], int(cells[1]), [int(count) for count in cells[2:]]
