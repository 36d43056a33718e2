"""The clock of NASA's Earth observing satellites."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.support.arrays import Floats, Times

_EPOCH = np.datetime64("1993-01-01T00:00:00")
# The days that began just after a leap second. There has been none since.
_LEAP_DAYS = np.array(
    [
        *("1993-07-01", "1994-07-01", "1996-01-01", "1997-07-01", "1999-01-01"),
        *("2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"),
    ],
    dtype="datetime64[s]",
)
_LEAPS_TAI93 = (_LEAP_DAYS - _EPOCH).astype(float) + np.arange(len(_LEAP_DAYS))


def from_tai93(seconds: Floats) -> Times:
    """UTC from seconds since 1993 on a clock that counts leap seconds.

    >>> str(from_tai93(np.array([410227206.0]))[0])
    '2006-01-01T00:00:00'
    """
    leaps = np.searchsorted(_LEAPS_TAI93, seconds, side="right")
    return after(_EPOCH, np.where(seconds >= 0, seconds - leaps, np.nan))


def middle_of_coverage(metadata: Mapping[str, Any]) -> Times:
    """The one time of a granule that has no array of times, and lasts a few minutes."""
    ends = [_stated(metadata, key) for key in ("time_coverage_start", "time_coverage_end") if key in metadata]
    if not ends:
        raise SkyfuseError("has no times: it lacks the attributes time_coverage_start and time_coverage_end.")
    middle = ends[0] + (ends[-1] - ends[0]) / 2
    return np.array(middle, dtype="datetime64[s]")


def _stated(metadata: Mapping[str, Any], key: str) -> datetime:
    try:
        time = datetime.fromisoformat(str(metadata[key]).strip())
    except ValueError:
        raise SkyfuseError(f"its {key}, '{metadata[key]}', is not a date and time.") from None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def after(epoch: np.datetime64, seconds: Floats) -> Times:
    """To the whole second, with NaT for a gap."""
    known = np.abs(seconds) < 1e11
    elapsed = (np.where(known, seconds, 0) * 1000).astype("timedelta64[ms]")
    return np.where(known, (epoch + elapsed).astype("datetime64[s]"), np.datetime64("NaT", "s"))
