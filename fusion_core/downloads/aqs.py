"""EPA's Air Quality System: daily means of all the monitors in the United States, a file for each year."""

from datetime import date, timedelta
from pathlib import Path

from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Extent
from fusion_core.downloads.transfer import Remote
from fusion_core.errors import SkyfuseError

PM25 = 88101
PM10 = 81102
VALUES = "Arithmetic Mean"
# Agencies report up to half a year late, and the files are made anew twice a year.
_DELAY = timedelta(days=365)
_PAUSE_SECONDS = 1.0
# A guess, for the size only.
_YEAR_BYTES = 10_000_000
# West, east, south and north, generously.
_COVERED = {
    "the contiguous states": (-126, -66, 24, 50),
    "Alaska": (-180, -129, 51, 72),
    "Hawaii": (-161, -154, 18, 23),
    "Puerto Rico and the Virgin Islands": (-68, -64, 17, 19),
    "Guam": (144, 146, 13, 14),
}


def find(parameter: int, client: Client, extent: Extent, root: Path) -> list[Remote]:
    """`parameter` is EPA's code for the pollutant."""
    if not any(map(extent.overlaps, _COVERED.values())):
        raise SkyfuseError(
            "EPA AQS has monitors only in the United States, and the region lies outside them."
        )
    if extent.end + _DELAY >= date.today():
        client.notes.append("EPA's files lag by up to a year, so recent days may have few monitors or none.")
    return [
        Remote(
            f"{client.addresses.of('aqs')}/aqsweb/airdata/daily_{parameter}_{first.year}.zip",
            f"aqs/{parameter}",
            f"daily_{parameter}_{first.year}.zip",
            _YEAR_BYTES,
            rb"PK\x03\x04",
            pause_seconds=_PAUSE_SECONDS,
            stale_until=last + _DELAY,
        )
        for first, last in extent.years()
    ]
