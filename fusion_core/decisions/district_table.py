"""Means and exceedance by district, with intervals that allow for errors being shared between cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.decisions.area_mean import area_mean, extrapolation_note
from fusion_core.decisions.areas import NEARLY_ALL, Area
from fusion_core.decisions.cover import cover
from fusion_core.decisions.districts import Districts
from fusion_core.decisions.error_field import cell_areas, matched
from fusion_core.decisions.exceedance import exceedance
from fusion_core.decisions.population import Population
from fusion_core.decisions.share_above import share_above
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked

ALL = "All districts"
OUTSIDE = "outside the region"


@dataclass(frozen=True, eq=False)
class WeighedDistrict:
    """A district on a grid. `weights` are its area, or its people, in each of its `cells`."""

    name: str
    cells: Integers
    weights: Floats
    size_in_cells: float
    inside: float
    """The share of its surface that is in the region."""
    people: float | None
    notes: tuple[str, ...]


def weighed(
    districts: Districts, grid: Grid, population: Population | None = None, progress: Progress = silent
) -> list[WeighedDistrict]:
    """Each district, and then, if there are several, all of them together."""
    districts.whole.within(grid)
    areas = list(districts.areas)
    if len(areas) > 1:
        areas.append(Area(ALL, districts.whole.shape))
    return [_weighed(area, grid, population) for area in tracked(areas, "Laying out districts", progress)]


def _weighed(area: Area, grid: Grid, population: Population | None) -> WeighedDistrict:
    shape = area.on(grid)
    covered = cover(shape, grid)
    cells = covered.cells
    weights = covered.shares * cell_areas(grid)[cells]
    size = float(covered.shares.sum())
    inside = area.share_on(grid)
    if not len(cells):
        unknown = None if population is None else np.nan
        return WeighedDistrict(area.name, cells, weights, size, inside, unknown, (OUTSIDE,))
    notes = []
    if inside < NEARLY_ALL:
        notes.append(f"only {_percent(inside)} is inside the region")
    if size < 1 - 1e-9:
        notes.append("smaller than a cell: has the values of the cells that it lies in")
    if population is None:
        return WeighedDistrict(area.name, cells, weights, size, inside, None, tuple(notes))

    finely = cover(shape, population.subgrid)
    people = finely.shares * population.people[finely.cells]
    cells, position = np.unique(population.cell_of(finely.cells, grid), return_inverse=True)
    weights = np.bincount(position, people).astype(float)
    reached = np.average(population.reached[finely.cells], weights=finely.shares)
    if reached < NEARLY_ALL:
        notes.append(f"the population raster misses {_percent(1 - reached)} of it")
    if not people.any():
        notes.append("nobody is counted in it")
    elif finely.shares.sum() < 1 - 1e-9:
        notes.append("its people are a share, by area, of those around it")
    return WeighedDistrict(area.name, cells, weights, size, inside, float(people.sum()), tuple(notes))


def district_table(
    fit: Fit,
    districts: Sequence[WeighedDistrict],
    steps: Sequence[int],
    threshold: float | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """A row for each of these steps and each district."""
    tables = []
    for done, step in enumerate(steps):

        def within_step(task: str, share: float, done: int = done) -> None:
            progress(task, (done + share) / len(steps))

        tables.append(step_table(fit, districts, step, fit.predict_grid(step), threshold, within_step))
    return pd.concat(tables, ignore_index=True)


def step_table(
    fit: Fit,
    districts: Sequence[WeighedDistrict],
    step: int,
    prediction: Prediction,
    threshold: float | None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """A row a district, from one step's map."""
    inputs = fit.inputs
    probability = None if threshold is None else exceedance(prediction, inputs.transform, threshold)
    rows = []
    for district in tracked(districts, "Averaging districts", progress):
        weights = np.zeros(inputs.grid.size)
        weights[district.cells] = district.weights / (district.weights.sum() or 1)
        mean = area_mean(fit, step, prediction, weights)
        row: dict[str, Any] = {"time": inputs.steps.starts[step], "district": district.name}
        row |= {column: mean[column] for column in ("estimate", "sd", "low", "high")}
        if district.people is not None:
            row["people"] = district.people
        if threshold is not None and probability is not None:
            of_mean = matched(inputs.transform, np.array(mean["estimate"]), np.array(mean["sd"]))
            row["probability"] = float(exceedance(of_mean, inputs.transform, threshold))
            share = share_above(fit, step, probability, weights)
            ends = {"above": share.expected, "low": share.low, "high": share.high}
            row |= {f"share_{end}": value for end, value in ends.items()}
            if district.people is not None:
                mapped_people = district.people * mean["mapped"]
                row |= {f"people_{end}": value * mapped_people for end, value in ends.items()}
        notes = [*district.notes, *filter(None, [extrapolation_note(fit, step, weights)])]
        if weights.any() and mean["mapped"] < NEARLY_ALL:
            notes.append(f"only {_percent(mean['mapped'])} is mapped")
        row |= {"cells": district.size_in_cells, "inside": district.inside, "mapped": mean["mapped"]}
        rows.append(row | {"note": "; ".join(notes)})
    return pd.DataFrame(rows)


def table_notes(table: pd.DataFrame) -> list[str]:
    """A warning that points to the rows with a note."""
    noted = table[table["note"] != ""].drop_duplicates("district")
    if noted.empty:
        return []
    first = noted.iloc[0]
    others = f" See the 'note' of {len(noted) - 1} more." if len(noted) > 1 else ""
    return [f"{first['district']}: {first['note']}.{others}"]


def _percent(share: float) -> str:
    """
    >>> _percent(0.5), _percent(0.0012)
    ('50%', '0.1%')
    """
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
