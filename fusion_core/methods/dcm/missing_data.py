"""Where and when each variable has no value."""

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.dcm.data import Data, Variable
from fusion_core.methods.diagnostics import Line, Lines, Map
from fusion_core.prepare import Inputs
from fusion_core.prepare.sampling import place_codes
from fusion_core.support.arrays import Floats, Integers

_SITE_RADIUS = 0.02
"""Of the region's diagonal: how large a station is drawn."""


def missing_map(inputs: Inputs, variable: Variable) -> Map:
    """The share of steps with no value: in each cell for a satellite, and around each site for stations."""

    def percent_missing() -> Floats:
        if variable.layer.source.role == "ground":
            return _missing_around_sites(inputs, variable)
        missing = [np.isnan(variable.layer.gridded(step)) for step in range(len(inputs.steps))]
        return 100 * np.mean(missing, axis=0)

    def in_any_step(step: int) -> Floats:
        return inputs.memo.get(("missing", variable), percent_missing)

    help = "The share of steps with no value."
    return Map(f"{variable.name}, missing", help, "Steps missing (%)", "own", in_any_step)


def missing_histogram(data: Data) -> Lines:
    """For each variable, the steps by the share of its sites that they lack."""
    edges = np.linspace(0, 100, 21)
    outline = np.repeat(edges, 2)[1:-1]
    lines = []
    for variable in data.variables:
        percent = 100 * _missing_by_step(variable, len(data.inputs.steps))
        steps, _ = np.histogram(percent, edges)
        lines.append(Line(variable.name, outline, np.repeat(steps.astype(float), 2)))
    help = "How many steps lack each share of a source's sites."
    return Lines("Missing data", help, "Sites missing (%)", "Steps", tuple(lines))


def _sites(variable: Variable) -> tuple[Integers, Integers]:
    """A row of each place, and how many readings it has."""
    codes = place_codes(variable.readings.lon, variable.readings.lat)
    _, rows, counts = np.unique(codes, return_index=True, return_counts=True)
    return rows, counts


def _missing_around_sites(inputs: Inputs, variable: Variable) -> Floats:
    rows, counts = _sites(variable)
    percent = 100 * (1 - counts / len(inputs.steps))
    cells = inputs.xyz(inputs.cells)
    radius = _SITE_RADIUS * np.linalg.norm(np.ptp(cells, axis=0))
    tree = KDTree(inputs.xyz(variable.readings.places.take(rows)))
    _, nearest = tree.query(cells, distance_upper_bound=radius)
    # The tree numbers "no site in reach" one past the last site.
    return np.append(percent, np.nan)[nearest]


def _missing_by_step(variable: Variable, steps: int) -> Floats:
    sites, _ = _sites(variable)
    if variable.layer.source.role == "ground":
        return 1 - np.bincount(variable.readings.step, minlength=steps) / len(sites)
    counts = np.array([len(variable.layer.points(step)) for step in range(steps)])
    possible = counts.max()
    if variable.layer.any_rows.raster:
        possible = max(possible, len(sites))
    return 1 - counts / possible
