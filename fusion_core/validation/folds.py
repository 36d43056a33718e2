"""Which readings are held out together."""

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats, Integers

FOLDS = ("site", "observation", "block", "sample")

_STATION_BLOCKS_A_SIDE = 4
_SATELLITE_BLOCKS_A_SIDE = 10
_SATELLITE_FOLDS = 5
_SAMPLE_SHARE = 0.01
_SMALLEST_SAMPLE = 30
_TWINS_NAMED = 3


def assign_folds(inputs: Inputs, kind: str) -> tuple[str, Integers]:
    """The kind of folds that is used, and each reference reading's fold; -1 is never held out."""
    if kind not in FOLDS:
        raise SkyfuseError(f"There are no folds by '{kind}'. {suggestion(kind, FOLDS)}")
    readings = inputs.reference
    lon = inputs.grid.unwrap(readings.lon)
    if not inputs.has_stations:
        # A knight's move apart, so that no two blocks of one fold touch.
        row, column = np.divmod(blocks(lon, readings.lat), _SATELLITE_BLOCKS_A_SIDE)
        return "block", (column + 2 * row) % _SATELLITE_FOLDS
    if kind == "sample":
        return kind, _sample(len(readings))
    site = readings.site_numbers()
    if kind == "observation":
        _, site_and_step = np.unique(site * len(inputs.steps) + readings.step, return_inverse=True)
        return kind, site_and_step
    if kind == "site":
        return kind, site
    block = blocks(lon, readings.lat, _STATION_BLOCKS_A_SIDE)
    # A site that straddles an edge goes whole into the block of its first reading.
    _, first_reading = np.unique(site, return_index=True)
    block_of_site = block[first_reading]
    return kind, block_of_site[site]


def twins_note(inputs: Inputs, kind: str) -> str:
    """Names the stations that are held out together because they seem to be one."""
    twins = inputs.reference.twins() if inputs.has_stations and kind != "sample" else []
    if not twins:
        return ""
    named = "; ".join(" and ".join(names) for names in twins[:_TWINS_NAMED])
    more = f"; and {len(twins) - _TWINS_NAMED:,} more" if len(twins) > _TWINS_NAMED else ""
    return f"Stations that share a place, or seem to be listed twice, are held out together: {named}{more}."


def blocks(lon: Floats, lat: Floats, a_side: int = _SATELLITE_BLOCKS_A_SIDE) -> Integers:
    """Each place's block, of a square number that cover them all, row by row from the south."""
    return _bands(lon, a_side) + a_side * _bands(lat, a_side)


def _sample(count: int) -> Integers:
    """One fold, as in Kalmus et al. 2022, section 2.6. At least half of the readings stay in."""
    wanted = max(round(_SAMPLE_SHARE * count), _SMALLEST_SAMPLE)
    size = min(wanted, count // 2)
    sampled = np.random.default_rng(0).permutation(count) < size
    return np.where(sampled, 0, -1)


def _bands(values: Floats, count: int) -> Integers:
    """Which of so many equal bands, from the least value to the greatest, each value is in."""
    share = (values - values.min()) / (np.ptp(values) or 1)
    return np.minimum(share * count, count - 1).astype(int)
