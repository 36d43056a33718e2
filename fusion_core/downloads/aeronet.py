"""AERONET's version 3 web service, which answers for a box and a period in one table."""

import re
from datetime import date, timedelta
from functools import partial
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
_DATE = re.compile(rb"\b(\d\d):(\d\d):(\d{4})\b")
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
            trim=partial(_keep_days, first, last),
        )
        for first, last in extent.years()
        for part, box in enumerate(extent.boxes)
    ]


def _query(level: int, box: Box, first: date, last: date, all_points: bool) -> str:
    start = {"year": first.year, "month": first.month, "day": first.day}
    end = {"year2": last.year, "month2": last.month, "day2": last.day}
    if all_points:
        # Hour 23 of the last day would lose that day's last readings.
        after = last + timedelta(days=1)
        start |= {"hour": 0}
        end = {"year2": after.year, "month2": after.month, "day2": after.day, "hour2": 0}
    corners = dict(zip(("lon1", "lon2", "lat1", "lat2"), map(float, box), strict=True))
    product = {f"AOD{level}": 1, "AVG": 10 if all_points else 20, "if_no_html": 1}
    return urlencode([*start.items(), *end.items(), *corners.items(), *product.items()])


def _keep_days(first: date, last: date, path: Path) -> bool:
    """A reply also has the days on either side, which the next year's would repeat."""
    earliest, latest = (f"{day:%Y%m%d}".encode() for day in (first, last))
    in_table = False
    rows = 0
    with path.open("rb") as reply, path.open("r+b") as kept:
        # Writing never overtakes reading, so a large table is trimmed in place.
        for line in reply:
            if in_table and (stated := _DATE.search(line)):
                day, month, year = stated.groups()
                if not earliest <= year + month + day <= latest:
                    continue
                rows += 1
            in_table = in_table or b"(dd:mm:yyyy)" in line
            kept.write(line)
        kept.truncate()
    return rows > 0


def _size(box: Box, days: int, all_points: bool) -> int:
    west, east, south, north = box
    sites = max(1, (east - west) * (north - south) / _SQUARE_DEGREES_A_SITE)
    return round(sites * days * _ROW_BYTES * (_READINGS_A_DAY if all_points else 1))
