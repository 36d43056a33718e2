"""The time steps of a study, and which of them an observation belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.study import Period
from fusion_core.support.arrays import Floats, Integers, Times
from fusion_core.support.spans import Span

_SECOND = np.timedelta64(1, "s")
_DAY_SECONDS = 86_400


@dataclass(frozen=True, eq=False)
class Steps:
    """Consecutive steps. For `day-night` the edges are in local solar time, at 06:00 and 18:00."""

    edges: Times
    span: Span

    @classmethod
    def of(cls, period: Period) -> "Steps":
        """Counted from the period's start; the last is cut short at its end."""
        start = np.datetime64(period.start, "s")
        end = np.datetime64(period.end, "s") + _DAY_SECONDS * _SECOND
        span = period.step
        if span.months:
            months = 12 * (period.end.year - period.start.year) + period.end.month - period.start.month
            count = months // span.months + 1
            later = [pd.Timestamp(start) + pd.DateOffset(months=n * span.months) for n in range(count)]
            starts = np.array(later, dtype="datetime64[s]")
        else:
            starts = np.arange(start, end, int(span.days * _DAY_SECONDS) * _SECOND)
        edges: Times = np.append(starts[starts < end], end)
        if span.days == 0.5:
            edges -= np.timedelta64(6, "h")
        return cls(edges, span)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def solar(self) -> bool:
        return self.span.days == 0.5

    @property
    def starts(self) -> Times:
        return self.edges[:-1]

    @property
    def middles(self) -> Times:
        return self.starts + (self.edges[1:] - self.starts) // 2

    @property
    def bounds(self) -> Times:
        return np.column_stack([self.edges[:-1], self.edges[1:]])

    def index(self, time: Times, lon: Floats, duration: Span | None = None) -> Integers:
        """The step of each value, or -1. One that covers a span goes to the step that holds its middle."""
        if duration and duration.mean_days >= 1:
            start = time.astype("datetime64[M]" if duration.months else "datetime64[D]")
            time = start + (int(duration.mean_days * _DAY_SECONDS / 2) - 1) * _SECOND
        elif self.solar:
            degrees_east = (lon + 180) % 360 - 180
            ahead_of_utc = degrees_east * _DAY_SECONDS / 360
            time = time + ahead_of_utc.astype("timedelta64[s]")
        index = np.searchsorted(self.edges, time, side="right") - 1
        return np.where(index < len(self), index, -1)

    def holding(self, time: Any) -> int:
        """The step of a time that a user gave, on the clock of the results' `time`."""
        try:
            moment = pd.to_datetime(str(time), format="ISO8601", utc=True).tz_localize(None).to_datetime64()
        except ValueError:
            raise SkyfuseError(f"'{time}' is not a time. Write it like {self.edges[0]}.") from None
        step = int(self.index(np.array([moment], "datetime64[s]"), np.zeros(1))[0])
        if step < 0:
            period = f"from {self.edges[0]} up to {self.edges[-1]}"
            raise SkyfuseError(f"{time} is outside the study's period, {period}.")
        return step

    def are_shorter_than(self, duration: Span | None) -> bool:
        return duration is not None and duration.mean_days > self.span.mean_days * 1.02

    def within(self, time: np.datetime64, duration: Span) -> list[int]:
        """The steps whose middles lie in the span that starts on the day, or in the month, of this time."""
        start = pd.Timestamp(time.astype("datetime64[M]" if duration.months else "datetime64[D]"))
        end = start + pd.DateOffset(months=duration.months) + pd.Timedelta(days=duration.days)
        return np.flatnonzero((self.middles >= start) & (self.middles < end)).tolist()

    def label(self, step: int) -> str:
        """
        >>> from datetime import date
        >>> Steps.of(Period(date(2001, 10, 29), date(2001, 11, 30), Span(days=7))).label(0)
        '29 Oct – 4 Nov 2001'
        """
        first = pd.Timestamp(self.edges[step])
        last = pd.Timestamp(self.edges[step + 1] - _SECOND)
        ending = f"{last.day} {last:%b %Y}"
        if self.solar:
            return f"{ending}, {'day' if step % 2 else 'night'}"
        if first.date() == last.date():
            return ending
        if first.day == 1 and last.is_month_end and (first.year, first.month) == (last.year, last.month):
            return f"{first:%B %Y}"
        opening = f"{first.day} {first:%b}" if first.year == last.year else f"{first.day} {first:%b %Y}"
        return f"{opening} – {ending}"
