"""Where a user looks closer: a place, a line, and what the Hovmöller plots show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dashboard.state.map_catalogue import FUSED
from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.sphere import wrap_longitude


class Position(NamedTuple):
    lon: float
    lat: float

    @classmethod
    def rounded(cls, lon: float, lat: float, decimals: int = 6) -> "Position":
        """With the longitude between -180 and 180, and the latitude on Earth."""
        return cls(round(float(wrap_longitude(lon)), decimals), round(min(90.0, max(-90.0, lat)), decimals))

    @property
    def label(self) -> str:
        """
        >>> Position(190.0, -5.125).label
        '5.125°S 170°W'
        """
        return f"{degrees_text(self.lat, 'NS')} {degrees_text(float(wrap_longitude(self.lon)), 'EW')}"


def degrees_text(degrees: float, sides: str) -> str:
    """`sides` are the letters for positive and for negative."""
    size = round(abs(degrees), 3)
    return f"{size:g}°{'' if size in (0, 180) else sides[int(degrees < 0)]}"


@dataclass(frozen=True)
class Probing:
    place: Position | None = None
    """The one that was clicked."""
    line: tuple[Position, Position] | None = None
    """The transect's ends. None until a person draws one."""
    corridor_km: float | None = None
    """How far from the line a station may be. None suits it to the line."""
    sliced: str = FUSED
    """The key of the map that the Hovmöller plots are made of."""
    sliced_anomaly: bool = False
    """Whether each of its cells is taken less its mean over the period."""

    def query(self) -> dict[str, str]:
        """For a link. What is as usual is empty."""
        return {
            "place": _text(self.place or ()),
            "line": _text([degrees for end in self.line or () for degrees in end]),
            "corridor": _text([self.corridor_km] if self.corridor_km else []),
            "sliced": "" if self.sliced == FUSED else self.sliced,
            "sliced_anomaly": "1" * self.sliced_anomaly,
        }

    @classmethod
    def read(cls, query: Mapping[str, str]) -> "Probing":
        place = _positions(query, "place", 1)
        ends = _positions(query, "line", 2)
        corridor = _numbers(query, "corridor", 1)
        if corridor and corridor[0] <= 0:
            raise SkyfuseError("its 'corridor' must be more than 0 km.")
        return cls(
            place=place[0] if place else None,
            line=(ends[0], ends[1]) if ends else None,
            corridor_km=corridor[0] if corridor else None,
            sliced=query.get("sliced", FUSED),
            sliced_anomaly=query.get("sliced_anomaly") == "1",
        )


def _text(numbers: list[float] | tuple[float, ...]) -> str:
    return ",".join(f"{each:.10g}" for each in numbers)


def _numbers(query: Mapping[str, str], key: str, count: int) -> list[float]:
    if key not in query:
        return []
    try:
        numbers = [float(word) for word in query[key].split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise SkyfuseError(f"its '{key}' is cut short or misspelled.")
    return numbers


def _positions(query: Mapping[str, str], key: str, count: int) -> list[Position]:
    numbers = _numbers(query, key, 2 * count)
    positions = [Position(lon, lat) for lon, lat in zip(numbers[::2], numbers[1::2], strict=True)]
    if any(abs(each.lat) > 90 or abs(each.lon) > 360 for each in positions):
        raise SkyfuseError(f"its '{key}' is not on Earth.")
    return positions
