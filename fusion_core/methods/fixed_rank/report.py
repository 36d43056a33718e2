"""What both fixed-rank methods show of their basis and their data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fusion_core.methods.diagnostics import Bars, Map, Table, VariogramDiagnostic
from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.prepare import Inputs
from fusion_core.spatial.fixed_rank.basis import Basis, basis_for, bisquare
from fusion_core.spatial.fixed_rank.levels import Detrended, possible_levels
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.structure import BasisField, Structure
from fusion_core.support.arrays import Floats

_POINTS_SHOWN = 1000


@dataclass(frozen=True, eq=False)
class ExampleStep:
    """The step that a model's variogram is shown against."""

    detrended: Detrended
    white_variance: float
    """The mean of the fine-scale variance plus the noise."""


def basis_cost_table(basis: Basis) -> Table:
    """The size and the cost of each number of levels that the grid allows."""
    largest = basis_for(basis.grid, possible_levels(basis.grid))
    rows = []
    for count, (level, block) in enumerate(zip(largest.levels, largest.blocks, strict=True), 1):
        functions = block.stop
        name = f"{count} (in use)" if count == len(basis.levels) else str(count)
        megabytes = 8e-6 * functions**2
        cost = _relative_cost((functions / len(basis)) ** 3)
        rows.append((name, f"{functions:,}", f"{level.spacing_km:,.0f} km", f"{megabytes:,.1f} MB", cost))
    help = "Each level adds finer detail. Solving takes time as the cube of the number of functions."
    headings = ("Levels", "Functions", "Finest spacing", "A matrix", "Solving")
    return Table("What levels cost", help, headings, tuple(rows))


def _relative_cost(ratio: float) -> str:
    if ratio >= 1.5:
        return f"{ratio:,.0f} times"
    return "this" if ratio == 1 else "less"


def basis_map(inputs: Inputs, basis: Basis, further: bool = False) -> Map:
    """The centres of the finest level in use, or with `further` those that one more level would add."""
    count = min(len(basis.levels) + further, possible_levels(basis.grid))
    finest = basis_for(basis.grid, count).levels[-1]

    def middle_function(step: int) -> Floats:
        east, north, _ = finest.xyz.T
        centre = finest.xyz[np.hypot(east, north).argmin()]
        distance = np.linalg.norm(inputs.xyz(inputs.cells) - centre, axis=1)
        return bisquare(distance, finest.spacing_km)

    title = "Centres of one more level" if further else "Basis centres"
    help = f"Level {count} has {len(finest):,} functions, {finest.spacing_km:,.0f} km apart. One of them is coloured."
    return Map(title, help, "One basis function", "difference", middle_function, (finest.lon, finest.lat))


def implied_variogram(basis: Basis, weight_covariance: Floats, example: ExampleStep) -> VariogramDiagnostic:
    """What the basis and the white variance say of one step's detrended values. Independent levels are parts."""
    sample = example.detrended
    rows = np.random.default_rng(0).permutation(len(sample.value))[:_POINTS_SHOWN]
    residuals = Residuals(sample.xyz[rows], np.zeros(len(rows), int), sample.value[rows])
    design = basis.at(residuals.xyz)
    blocks = {f"Level {count}": block for count, block in enumerate(basis.blocks, 1)}
    if any(weight_covariance[block, block.stop :].any() for block in basis.blocks):
        blocks = {"Basis functions": slice(None)}
    fields = [
        BasisField(name, design[:, block], weight_covariance[block, block]) for name, block in blocks.items()
    ]
    white = np.full(len(rows), example.white_variance)
    structure = Structure(Kernel(()), white, bases=tuple(fields), error_name="Fine scale and noise")
    origin = "detrended values of one step"
    return VariogramDiagnostic(
        None, residuals, structure, origin, directed=not basis.grid.near_global, scales=()
    )


def completeness(inputs: Inputs, steps: Sequence[int], more: Mapping[str, float] | None = None) -> Bars:
    """The share of cells that each satellite saw in these steps, beside any `more` shares by name."""
    layers = fused_layers(inputs)
    more = more or {}
    seen = np.array([[np.isfinite(layer.gridded(step)) for step in steps] for layer in layers])
    by_layer = [cells.mean() for cells in seen]
    by_any = seen.any(axis=0).mean()
    shares = np.array([*by_layer, by_any, *more.values(), 1])
    names = (*(layer.name for layer in layers), "Any satellite", *more, "Fused")
    help = "Before and after fusion, in steps spread over the period."
    return Bars("Completeness", help, "Cells with a value (%)", names, 100 * shares)
