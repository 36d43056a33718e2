"""The clock of NASA's Earth observing satellites."""

import numpy as np

from fusion_core.arrays import Floats, Times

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


def after(epoch: np.datetime64, seconds: Floats) -> Times:
    """To the whole second, with NaT for a gap."""
    known = np.abs(seconds) < 1e11
    elapsed = (np.where(known, seconds, 0) * 1000).astype("timedelta64[ms]")
    return np.where(known, (epoch + elapsed).astype("datetime64[s]"), np.datetime64("NaT", "s"))
