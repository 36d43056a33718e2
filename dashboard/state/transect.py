"""One step's maps along a great circle."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dashboard.state.frame import Frame, station_readings
from dashboard.state.probing import Position
from dashboard.state.profile import Band, Seen, shown_label
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.great_circle import Arc
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers, Mask

_SAMPLES = 20_000
_OUTSIDE = -1
_CORRIDOR_SHARE = 0.04
_LONGEST_USUAL_DEGREES = 120


@dataclass(frozen=True, eq=False)
class Transect:
    ends: tuple[Position, Position]
    arc: Arc
    corridor_km: float
    label: str
    distance_km: Floats
    """Of the middle of the line's way through each cell. Values are NaN where the maps show nothing."""
    band: Band
    satellites: tuple[Seen, ...]
    stations: pd.DataFrame
    """Those in use within the corridor: site, along_km, aside_km and value."""


def usual_line(grid: Grid) -> tuple[Position, Position]:
    """Across the middle of the region, from the south-west to the north-east."""
    lon, lat = grid.centre
    east = 0.4 * min(grid.east - grid.west, _LONGEST_USUAL_DEGREES)
    north = 0.3 * min(grid.north - grid.south, _LONGEST_USUAL_DEGREES)
    return Position.rounded(lon - east, lat - north, 3), Position.rounded(lon + east, lat + north, 3)


def transect(
    frame: Frame, ends: tuple[Position, Position], corridor_km: float | None, shown: Mask | None
) -> Transect:
    """`shown` marks the cells that are not masked."""
    inputs = frame.analysis.inputs()
    units = frame.units
    arc = Arc.between(*ends)
    distance_km, cells = _crossed_cells(inputs.grid, arc)
    kept = cells != _OUTSIDE
    if shown is not None:
        kept &= shown.ravel()[cells]

    def along(values: Floats) -> Floats:
        return np.where(kept, values.ravel()[cells], np.nan)

    band = Band.of(along(frame.field.estimate), along(frame.field.sd), inputs.transform, units)
    satellites = tuple(
        Seen.of(inputs, layer, along(layer.gridded(frame.step)), units)
        for layer in inputs.with_role("satellite")
    )
    if corridor_km is None:
        suited_km = max(_CORRIDOR_SHARE * arc.length_km, inputs.grid.resolution * KM_PER_DEGREE)
        corridor_km = float(f"{suited_km:.2g}")
    stations = _near_stations(frame, arc, corridor_km)
    return Transect(
        ends, arc, corridor_km, shown_label(inputs, units), distance_km, band, satellites, stations
    )


def _crossed_cells(grid: Grid, arc: Arc) -> tuple[Floats, Integers]:
    """Each run of the line through one cell, or outside the grid: the distance of its middle, and the cell."""
    distance_km = np.linspace(0, arc.length_km, _SAMPLES)
    lon, lat = arc.at(distance_km)
    cells = np.where(grid.contains(lon, lat), grid.nearest_cell(lon, lat), _OUTSIDE)
    first = np.append(0, 1 + np.flatnonzero(np.diff(cells)))
    last = np.append(first[1:], _SAMPLES) - 1
    middle_km = (distance_km[first] + distance_km[last]) / 2
    # The ends are there too, so that even a line within one cell has a length.
    return np.concatenate([[0], middle_km, [arc.length_km]]), cells[np.concatenate([[0], first, [-1]])]


def _near_stations(frame: Frame, arc: Arc, corridor_km: float) -> pd.DataFrame:
    readings = station_readings(frame.analysis.inputs())
    readings = readings[(readings["step"] == frame.step) & ~readings["off"] & ~readings["set_aside"]]
    lon = readings["lon"].to_numpy(float)
    lat = readings["lat"].to_numpy(float)
    stations = pd.DataFrame(
        {
            "site": readings["site"].to_numpy(),
            "along_km": arc.along_km(lon, lat),
            "aside_km": arc.aside_km(lon, lat),
            "value": frame.units.value(readings["value"].to_numpy(float)),
        }
    )
    return stations[stations["along_km"].between(0, arc.length_km) & (stations["aside_km"] <= corridor_km)]
