"""One cell of the maps through time."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic

import numpy as np
import pandas as pd

from dashboard.state.probing import Position
from dashboard.state.profile import Band, Seen, shown_label
from dashboard.state.units import ShownUnits
from fusion_core.analysis import Analysis
from fusion_core.prepare import Inputs
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Mask
from fusion_core.support.progress import Progress, tracked

_SECONDS_BETWEEN_SHOWINGS = 0.6
_CELL_STEPS_WORTH_A_FIRST_LOOK = 300_000


@dataclass(frozen=True, eq=False)
class PlaceSeries:
    inputs: Inputs
    cell: int
    label: str
    band: Band
    mapped: Mask
    """The steps whose values are the map's own. Any others are a first look, predicted at the cell's centre."""
    satellites: tuple[Seen, ...]

    @property
    def is_complete(self) -> bool:
        return bool(self.mapped.all())

    def table(self) -> pd.DataFrame:
        """A row a step. Only the maps' own values are in it."""
        steps = self.inputs.steps
        band = self.band.where(self.mapped)
        place = centre(self.inputs.grid, self.cell)
        table = pd.DataFrame(
            {
                "start": steps.starts,
                "end": steps.edges[1:],
                "lon": place.lon,
                "lat": place.lat,
                "quantity": self.label,
                "estimate": band.estimate,
                "sd": band.sd,
                "low_95": band.low,
                "high_95": band.high,
            }
        )
        for seen in self.satellites:
            table[f"{seen.name}: {seen.label}"] = seen.values
        return table.assign(data="simulated") if self.inputs.study.simulation else table


def cell_of(grid: Grid, place: Position | None) -> int | None:
    """None for no place, or one outside the region."""
    if place is None:
        return None
    lon = np.array([place.lon])
    lat = np.array([place.lat])
    return int(grid.nearest_cell(lon, lat)[0]) if grid.contains(lon, lat)[0] else None


def centre(grid: Grid, cell: int) -> Position:
    row, column = divmod(cell, grid.columns)
    return Position.rounded(float(grid.lon[column]), float(grid.lat[row]))


def outwards_from(step: int, count: int) -> list[int]:
    """
    >>> outwards_from(1, 5)
    [1, 0, 2, 3, 4]
    """
    return sorted(range(count), key=lambda other: abs(other - step))


def place_series(
    analysis: Analysis, cell: int, shown_step: int, units: ShownUnits, progress: Progress
) -> Iterator[PlaceSeries]:
    """Ever fuller, outwards from the step that is shown. The last is complete.

    A cell's value comes from its whole map, since cells share neighbours and average their inputs. Where all the
    maps would take long, the cell's centre is first predicted as a point.
    """
    inputs = analysis.inputs()
    count = len(inputs.steps)
    layers = inputs.with_role("satellite")
    estimate = np.full(count, np.nan)
    sd = np.full(count, np.nan)
    mapped = np.zeros(count, bool)
    seen = np.full((len(layers), count), np.nan)

    def from_map(step: int) -> None:
        field = analysis.field(step)
        estimate[step] = field.estimate.flat[cell]
        sd[step] = field.sd.flat[cell]
        mapped[step] = True

    def from_point(step: int) -> None:
        found = analysis.fit().predict(step, inputs.cells.take([cell]))
        estimate[[step]], sd[[step]] = inputs.transform.back(found.mean, found.variance)

    def so_far() -> PlaceSeries:
        band = Band.of(estimate, sd, inputs.transform, units)
        satellites = tuple(
            Seen.of(inputs, layer, own, units) for layer, own in zip(layers, seen, strict=True)
        )
        return PlaceSeries(inputs, cell, shown_label(inputs, units), band, mapped.copy(), satellites)

    order = outwards_from(shown_step, count)
    work = [(from_map, step) for step in order]
    if inputs.grid.size * count > _CELL_STEPS_WORTH_A_FIRST_LOOK:
        work[1:1] = [(from_point, step) for step in order[1:]]
    shown_at = -np.inf
    for fill, step in tracked(work, "Following the place", progress):
        fill(step)
        seen[:, step] = [layer.gridded(step)[cell] for layer in layers]
        if monotonic() - shown_at > _SECONDS_BETWEEN_SHOWINGS:
            yield so_far()
            shown_at = monotonic()
    yield so_far()
