"""What the fixed-rank methods share: their satellites, the choice of a basis, and its display."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.distance import pdist

from fusion_core.errors import SkyfuseError
from fusion_core.methods.diagnostics import Bars, Line, Lines, Map, Table
from fusion_core.prepare import Inputs, Layer
from fusion_core.spatial.fixed_rank.basis import (
    MOST_FUNCTIONS,
    Basis,
    basis_for,
    choose_levels,
    possible_levels,
)
from fusion_core.spatial.variogram.empirical import empirical_variogram
from fusion_core.support.arrays import Floats
from fusion_core.support.options import Option

LEVELS = Option(
    "levels", "integer", label="Levels", minimum=1, maximum=8,
    help="Resolutions of basis functions. The Model tab shows each level's centres and cost before you choose it.",
)  # fmt: skip

MOST_CELLS = 4_000_000
"""The basis takes about a kilobyte a cell."""
_QUICK_FUNCTIONS = 2500
"""So many are allowed on any grid. More take minutes, and need as many cells to be of use."""
_POINTS_SHOWN = 1000
_FEWEST_SHARING_A_CELL = 30


def fused_layers(inputs: Inputs) -> list[Layer]:
    return [
        layer
        for layer in inputs.with_role("satellite")
        if layer.count and layer.quantity == inputs.study.quantity
    ]


def obstacle(inputs: Inputs) -> str | None:
    if inputs.grid.size > MOST_CELLS:
        coarser = 1.05 * inputs.grid.resolution * (inputs.grid.size / MOST_CELLS) ** 0.5
        return f"It takes at most {MOST_CELLS:,} cells. Use a resolution of {coarser:.2g} or coarser, or 'joint'."
    if fused_layers(inputs):
        return None
    return f"It merges satellites that measure {inputs.study.quantity}, and there is none."


def within_cell_variance(inputs: Inputs, layer: Layer) -> float:
    """Of pixels about the mean of their cell, pooled over the fullest step. A map of cells takes it for noise."""
    points = layer.points(max(layer.by_step, key=lambda step: len(layer.by_step[step])))
    points = points.take(inputs.grid.contains(points.lon, points.lat))
    value = inputs.transform.forward(points.value)
    cells = inputs.grid.nearest_cell(points.lon, points.lat)
    _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
    freedom = len(value) - len(counts)
    if freedom < _FEWEST_SHARING_A_CELL:
        return 0.0
    means = np.bincount(cell, value) / counts
    return float(np.sum((value - means[cell]) ** 2) / freedom)


def chosen_basis(
    inputs: Inputs, levels: int | None, samples: Sequence[tuple[Floats, Floats]], most: int
) -> Basis:
    """With `levels` None, as many as cut the residual of some steps' positions and detrended values."""
    grid = inputs.grid
    if levels is None:
        return basis_for(grid, choose_levels(grid, samples, most))
    if levels > (possible := possible_levels(grid)):
        raise SkyfuseError(
            f"{inputs.study.origin}, 'levels': {levels} levels would have more than {MOST_FUNCTIONS:,} basis "
            f"functions. Use {possible} or fewer."
        )
    if levels > (useful := possible_levels(grid, min(max(grid.size, _QUICK_FUNCTIONS), MOST_FUNCTIONS))):
        raise SkyfuseError(
            f"{inputs.study.origin}, 'levels': {levels} levels would have {len(basis_for(grid, levels)):,} basis "
            f"functions for {grid.size:,} cells, which takes minutes and adds no detail. Use {useful} or fewer."
        )
    return basis_for(grid, levels)


def jackknife_variance(replicates: Floats) -> Floats:
    """(n - 1) / n · Σ (θ - mean θ)², where each of the n rows is an estimate θ without one group."""
    return (len(replicates) - 1) * replicates.var(axis=0)


def basis_cost_table(basis: Basis) -> Table:
    options, rows = basis_for(basis.grid, possible_levels(basis.grid)), []
    for count, (level, block) in enumerate(zip(options.levels, options.blocks, strict=True), 1):
        cost = (block.stop / len(basis)) ** 3
        name = f"{count} (in use)" if count == len(basis.levels) else str(count)
        relative = f"{cost:,.0f} times" if cost >= 1.5 else "this" if cost == 1 else "less"
        rows.append(
            (
                name,
                f"{block.stop:,}",
                f"{level.spacing_km:,.0f} km",
                f"{8e-6 * block.stop**2:,.1f} MB",
                relative,
            )
        )
    help = "Each level adds finer detail. Solving takes time as the cube of the number of functions."
    return Table(
        "What levels cost",
        help,
        ("Levels", "Functions", "Finest spacing", "A matrix", "Solving"),
        tuple(rows),
    )


def basis_map(inputs: Inputs, basis: Basis, further: bool = False) -> Map:
    """The centres of the finest level in use, or with `further` those that one more level would add."""
    count = min(len(basis.levels) + further, possible_levels(basis.grid))
    finest = basis_for(basis.grid, count).levels[-1]

    def middle_function(step: int) -> Floats:
        centre = finest.xyz[np.hypot(*finest.xyz[:, :2].T).argmin()]
        distance = np.linalg.norm(inputs.xyz(inputs.cells) - centre, axis=1)
        return np.maximum(0, 1 - (distance / (1.5 * finest.spacing_km)) ** 2) ** 2

    title = "Centres of one more level" if further else "Basis centres"
    help = f"Level {count} has {len(finest):,} functions, {finest.spacing_km:,.0f} km apart. One of them is coloured."
    return Map(title, help, "One basis function", "difference", middle_function, (finest.lon, finest.lat))


def implied_variogram(
    basis: Basis, weight_covariance: Floats, white: float, xyz: Floats, values: Floats
) -> Lines:
    """The model's semivariance, averaged over the same pairs as that of one step's detrended values.

    `white` is the fine-scale variance plus the noise.
    """
    rows = np.random.default_rng(0).permutation(len(values))[:_POINTS_SHOWN]
    empirical, design = empirical_variogram(xyz[rows], values[rows]), basis.at(xyz[rows])
    covariance = design @ (design @ weight_covariance).T
    first, second = np.triu_indices(len(rows), 1)
    halves = (covariance[first, first] + covariance[second, second]) / 2 - covariance[first, second] + white
    distance, x = pdist(xyz[rows]), empirical.distance_km
    edges = np.concatenate([[0], (x[1:] + x[:-1]) / 2, x[-1:] + np.diff(x[-2:]).sum() / 2])
    model = np.histogram(distance, edges, weights=halves)[0] / np.maximum(1, np.histogram(distance, edges)[0])
    return Lines(
        "Implied variogram",
        "What the fitted model says about differences at each distance, over what one step's detrended data show.",
        "Distance (km)",
        "Semivariance",
        (Line("Model", x, model), Line("Data", x, empirical.semivariance, dots=True)),
    )


def completeness(inputs: Inputs, steps: Sequence[int], more: Mapping[str, float] | None = None) -> Bars:
    layers, more = fused_layers(inputs), more or {}
    seen = np.array([[np.isfinite(layer.gridded(step)) for step in steps] for layer in layers])
    shares = np.array([*seen.mean(axis=(1, 2)), seen.any(axis=0).mean(), *more.values(), 1])
    names = (*(layer.name for layer in layers), "Any satellite", *more, "Fused")
    return Bars(
        "Completeness",
        "Before and after fusion, in steps spread over the period.",
        "Cells with a value (%)",
        names,
        100 * shares,
    )
