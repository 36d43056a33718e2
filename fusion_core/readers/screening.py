"""Dropping, and counting, the rows that are missing or fail the study's quality rule."""

from collections.abc import Callable, Sequence

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers.tables import columns
from fusion_core.study import Source
from fusion_core.support.arrays import Floats

# NetCDF fills with 9.97e36 and GDAL with -3.4e38, often without saying so.
_SURELY_FILL = 1e35


def screened(
    observations: Observations, source: Source, names: Sequence[str], column: Callable[[str], Floats]
) -> Observations:
    """Apply `missing` and the quality options. `column` reads one of `names`, a value for each row."""
    missing = is_missing(observations.value, source)
    if source.min_quality is not None or source.max_quality is not None:
        flags = column(_quality_column(names, source))
        low = -np.inf if source.min_quality is None else source.min_quality
        high = np.inf if source.max_quality is None else source.max_quality
        poor = ~((flags >= low) & (flags <= high)) & ~missing
        observations = observations.drop(poor, "low quality")
        missing = missing[~poor]
    return located(observations.drop(missing, "missing value"))


def is_missing(values: Floats, source: Source) -> np.ndarray:
    missing = ~(np.abs(values) < _SURELY_FILL)
    for marker in source.missing:
        # Single precision does not hold a marker such as -999.9 exactly.
        missing |= np.abs(values - marker) <= 1e-7 * abs(marker)
    return missing


def located(observations: Observations) -> Observations:
    """Only the rows that have a place on Earth and a time."""
    on_earth = (np.abs(observations.lat) <= 90) & (np.abs(observations.lon) <= 360)
    observations = observations.drop(~on_earth, "no valid position")
    if observations.time is None:
        return observations
    return observations.drop(np.isnat(observations.time), "no valid time")


def _quality_column(names: Sequence[str], source: Source) -> str:
    name = (
        columns.named(names, source.quality_column)
        if source.quality_column
        else columns.find(names, "quality")
    )
    if name is None:
        raise SkyfuseError("has no quality flag to filter on. Name one with 'quality_column'.")
    return name
