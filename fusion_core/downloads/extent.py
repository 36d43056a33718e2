"""The place and days for which a study needs data."""

from dataclasses import dataclass
from datetime import date, timedelta

from fusion_core.spatial.geometry.grid import Grid
from fusion_core.study import Study

Box = tuple[float, float, float, float]
# Archives add a day's readings some days after it.
_DELAY = timedelta(days=7)


@dataclass(frozen=True)
class Extent:
    boxes: tuple[Box, ...]
    """West, east, south and north. There are two where the date line is crossed."""
    start: date
    end: date
    within_days: bool

    @classmethod
    def of(cls, study: Study) -> "Extent":
        region = study.region
        period = study.period
        margin = study.region.margin
        grid = Grid.covering(region.west, region.east, region.south, region.north, region.resolution)
        width = grid.east - grid.west + 2 * margin
        west = -180.0 if width >= 360 else (grid.west - margin + 180) % 360 - 180
        east = west + min(width, 360)
        sides = [(west, east)] if east <= 180 + 1e-9 else [(west, 180.0), (-180.0, east - 360)]
        south = round(max(grid.south - margin, -90), 4)
        north = round(min(grid.north + margin, 90), 4)
        boxes = tuple((round(left, 4), round(right, 4), south, north) for left, right in sides)
        # Local nights and days reach into the UTC days on either side.
        beyond = timedelta(days=period.step.mean_days < 1)
        return cls(boxes, period.start - beyond, period.end + beyond, bool(beyond))

    def holds(self, lon: float, lat: float) -> bool:
        return any(west <= lon <= east and south <= lat <= north for west, east, south, north in self.boxes)

    def overlaps(self, box: Box) -> bool:
        left, right, bottom, top = box
        return any(
            west <= right and east >= left and south <= top and north >= bottom
            for west, east, south, north in self.boxes
        )

    def years(self) -> list[tuple[date, date]]:
        """The first and last day within each calendar year."""
        years = range(self.start.year, self.end.year + 1)
        return [(max(self.start, date(y, 1, 1)), min(self.end, date(y, 12, 31))) for y in years]


def settled(day: date) -> date:
    """The day after which an archive should hold the readings of `day`."""
    return day + _DELAY
