"""Which readings are held out together."""

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare import Inputs

FOLDS = ("site", "observation", "block")

_STATION_BLOCKS_A_SIDE = 4
_SATELLITE_BLOCKS_A_SIDE = 10
_SATELLITE_FOLDS = 5


def assign_folds(inputs: Inputs, kind: str) -> tuple[str, Integers]:
    """The kind of folds that is used, and each reference reading's fold."""
    if kind not in FOLDS:
        raise SkyfuseError(f"There are no folds by '{kind}'. {suggestion(kind, FOLDS)}")
    readings = inputs.reference
    lon = inputs.grid.unwrap(readings.lon)
    if not inputs.has_stations:
        # A knight's move apart, so that no two blocks of one fold touch.
        column, row = _bands(lon, _SATELLITE_BLOCKS_A_SIDE), _bands(readings.lat, _SATELLITE_BLOCKS_A_SIDE)
        return "block", (column + 2 * row) % _SATELLITE_FOLDS
    if kind == "observation":
        return kind, np.arange(len(readings))
    site = readings.site_numbers()
    if kind == "site":
        return kind, site
    block = _bands(lon, _STATION_BLOCKS_A_SIDE) + _STATION_BLOCKS_A_SIDE * _bands(
        readings.lat, _STATION_BLOCKS_A_SIDE
    )
    return kind, block[np.unique(site, return_index=True)[1]][site]


def _bands(values: Floats, count: int) -> Integers:
    return np.minimum((values - values.min()) / (np.ptp(values) or 1) * count, count - 1).astype(int)
