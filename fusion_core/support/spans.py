"""Lengths of time, as steps and durations are written."""

import re
from dataclasses import dataclass

from fusion_core.errors import SkyfuseError

_DAYS = {"day-night": 0.5, "day": 1.0, "week": 7.0}
_MONTHS = {"month": 1, "year": 12}
_MEAN_MONTH_DAYS = 30.44


@dataclass(frozen=True)
class Span:
    """Some days (half a day for `day-night`), or some calendar months."""

    days: float = 0.0
    months: int = 0

    @classmethod
    def parse(cls, text: str) -> "Span":
        """Read `day`, `week`, `month`, `N days` or `day-night`.

        >>> Span.parse("8 days")
        Span(days=8.0, months=0)
        """
        match = re.fullmatch(r"(?:([1-9]\d{0,4})\s*)?(day|week|month|year)s?|day-night", text.strip().lower())
        if not match:
            raise SkyfuseError(
                f"'{text}' is not a span of time. Write day, week, month, N days or day-night."
            )
        count = int(match[1] or 1)
        unit = match[2] or "day-night"
        return cls(months=count * _MONTHS[unit]) if unit in _MONTHS else cls(days=count * _DAYS[unit])

    @property
    def mean_days(self) -> float:
        return self.days + self.months * _MEAN_MONTH_DAYS

    def __str__(self) -> str:
        if self.months:
            return "month" if self.months == 1 else f"{self.months} months"
        return next((name for name, days in _DAYS.items() if days == self.days), f"{self.days:g} days")
