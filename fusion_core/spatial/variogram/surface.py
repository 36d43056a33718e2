"""The variogram surface: semivariance by the lag's east and north, which shows anisotropy at a glance."""

from dataclasses import dataclass

import numpy as np

from fusion_core.spatial.variogram.lags import NO_GROUP, pairs_within_steps
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.support.arrays import Floats, Integers

_MOST_CELLS_OUT = 10
_MOST_PAIRS_IN_A_CELL = 2000
_FEWEST_PAIRS_IN_A_CELL = 5


@dataclass(frozen=True, eq=False)
class Surface:
    """Square cells, by north and then east. A pair counts at its lag and at the opposite one."""

    centres_km: Floats
    """Along either axis."""
    semivariance: Floats
    """NaN where pairs are few."""
    pairs: Integers


def variogram_surface(residuals: Residuals, edges: Floats, estimator: str = "matheron") -> Surface:
    """Out to the last of the `edges`, in cells as wide as their bins unless that would make too many."""
    reach_km = edges[-1]
    cells_out = min(len(edges) - 1, _MOST_CELLS_OUT)
    width_km = reach_km / cells_out
    side = 2 * cells_out + 1
    last = side**2 - 1

    def cell_of(lag: Floats) -> Integers:
        east, north, _ = lag.T
        column = np.rint(east / width_km).astype(int) + cells_out
        row = np.rint(north / width_km).astype(int) + cells_out
        cell = row * side + column
        # Counting back from the last cell gives the opposite lag.
        return np.where(np.hypot(east, north) < reach_km, np.minimum(cell, last - cell), NO_GROUP)

    pairs = pairs_within_steps(residuals, cell_of, _MOST_PAIRS_IN_A_CELL)
    semivariance = np.full(side**2, np.nan)
    counts = np.zeros(side**2, int)
    for cells in (pairs.groups, last - pairs.groups):
        semivariance[cells] = pairs.semivariance(estimator)
        counts[cells] = pairs.counts
    semivariance[counts < _FEWEST_PAIRS_IN_A_CELL] = np.nan
    centres_km = width_km * np.arange(-cells_out, cells_out + 1)
    return Surface(centres_km, semivariance.reshape(side, side), counts.reshape(side, side))


def ellipse(variogram: Variogram, major_km: float) -> tuple[Floats, Floats]:
    """The east and north of lags at which the model is what it is at `major_km` along its major axis."""
    around = np.linspace(0, 2 * np.pi, 97)
    along = major_km * np.cos(around)
    across = major_km * variogram.anisotropy_ratio * np.sin(around)
    angle = np.radians(variogram.anisotropy_angle)
    east = along * np.sin(angle) + across * np.cos(angle)
    north = along * np.cos(angle) - across * np.sin(angle)
    return east, north
