"""AERONET's version 3 web service, which answers for a box and a period in one table."""

from datetime import date
from pathlib import Path
from urllib.parse import urlencode

from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Box, Extent, settled
from fusion_core.downloads.transfer import Remote

# The service allows about ten requests a minute.
_PAUSE_SECONDS = 6.5
_TABLE = rb"(?s).{0,2000}Date_?\(dd:mm:yyyy\)"
# With no data it sends its title alone, and at most a table with no rows is taken to mean the same.
_NO_ROWS = rb"\s*AERONET Data Download[^\n<]*\s*|\s*AERONET(?s:(?!\d\d:\d\d:\d{4}).)*Date_?\(dd:[^\n]*\s*"
# Guesses, for the size only.
_ROW_BYTES = 1000
_SQUARE_DEGREES_A_SITE = 40
_READINGS_A_DAY = 40


def find(level: int, client: Client, extent: Extent, root: Path) -> list[Remote]:
    """`level` is 15 or 20. Each extent has a folder of its own, since overlapping tables would repeat rows."""
    sides = "_".join(f"{side:g}" for box in extent.boxes for side in box)
    folder = f"aeronet/level{level}_{extent.start}_{extent.end}_{sides}{'_points' * extent.within_days}"
    address = f"{client.addresses.of('aeronet')}/cgi-bin/print_web_data_v3"
    return [
        Remote(
            f"{address}?{_query(level, box, first, last, extent.within_days)}",
            folder,
            f"aeronet_{first.year}{'_east' * part}.csv",
            _size(box, (last - first).days + 1, extent.within_days),
            _TABLE,
            pause_seconds=_PAUSE_SECONDS,
            empty=_NO_ROWS,
            lines=True,
            stale_until=settled(last),
        )
        for first, last in extent.years()
        for part, box in enumerate(extent.boxes)
    ]


def _query(level: int, box: Box, first: date, last: date, all_points: bool) -> str:
    start = {"year": first.year, "month": first.month, "day": first.day}
    end = {"year2": last.year, "month2": last.month, "day2": last.day}
    corners = dict(zip(("lon1", "lon2", "lat1", "lat2"), map(float, box), strict=True))
    product = {f"AOD{level}": 1, "AVG": 10 if all_points else 20, "if_no_html": 1}
    return urlencode([*start.items(), *end.items(), *corners.items(), *product.items()])


def _size(box: Box, days: int, all_points: bool) -> int:
    west, east, south, north = box
    sites = max(1, (east - west) * (north - south) / _SQUARE_DEGREES_A_SITE)
    return round(sites * days * _ROW_BYTES * (_READINGS_A_DAY if all_points else 1))
