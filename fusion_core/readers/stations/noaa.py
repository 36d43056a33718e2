"""The quality codes and conventions that NOAA's hourly archives share."""

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers.screening import is_missing, located
from fusion_core.readers.stations.records import without_missing
from fusion_core.study import Source
from fusion_core.support.arrays import Floats, Labels

ZERO_CELSIUS = 273.15
# NOAA's codes are not in order of merit, so they are graded before `min_quality` applies.
PASSED = 3
UNFLAGGED = 2
SUSPECT = 1
ERRONEOUS = 0
GRADES = (
    dict.fromkeys("15", PASSED)
    | dict.fromkeys("049", UNFLAGGED)
    | dict.fromkeys("26", SUSPECT)
    | dict.fromkeys("37", ERRONEOUS)
)


def graded(codes: Labels, grades: dict[str, int]) -> Floats:
    """The grade of each code. One that is not known is suspect."""
    index, distinct = pd.factorize(codes)
    return np.array([grades.get(code, SUSPECT) for code in distinct], dtype=float)[index]


def passing(observations: Observations, grades: Floats, source: Source, default: int) -> Observations:
    """Only the placed rows that have a value of the source's least grade, or else of the default."""
    least = default if source.min_quality is None else source.min_quality
    if source.max_quality is not None or least > PASSED:
        raise SkyfuseError(
            "has quality codes that are not in order of merit. Give only 'min_quality', as a grade: "
            "3 passed every check, 2 not flagged, 1 suspect, 0 erroneous."
        )
    if least <= SUSPECT:
        observations = observations.noting(
            f"min_quality = {least:g} keeps values that NOAA marks as suspect."
        )
    poor = (grades < least) & ~is_missing(observations.value, source)
    return placed(observations.drop(poor, "low quality"), source)


def placed(observations: Observations, source: Source) -> Observations:
    observations = located(without_missing(observations, source))
    return observations.drop((observations.lon == 0) & (observations.lat == 0), "placed at 0, 0")


def refuse_mobile(lon: Floats, lat: Floats) -> None:
    if len(lon) and not lon.any() and not lat.any():
        raise SkyfuseError("is from a mobile unit placed at 0, 0, so its readings have no known position.")
