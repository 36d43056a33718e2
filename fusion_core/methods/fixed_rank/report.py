"""What both fixed-rank methods show of their basis and their data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from fusion_core.methods.diagnostics import Bars, Line, Lines, Map, Table
from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.prepare import Inputs
from fusion_core.spatial.fixed_rank.basis import Basis, basis_for, bisquare
from fusion_core.spatial.fixed_rank.levels import Detrended, possible_levels
from fusion_core.spatial.variogram.empirical import empirical_variogram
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


def implied_variogram(basis: Basis, weight_covariance: Floats, example: ExampleStep) -> Lines:
    """The model's semivariance, averaged over the same pairs as that of one step's detrended values.

    γ(i, j) = (Cᵢᵢ + Cⱼⱼ) / 2 - Cᵢⱼ + white variance, where C = S K Sᵀ.
    """
    sample = example.detrended
    rows = np.random.default_rng(0).permutation(len(sample.value))[:_POINTS_SHOWN]
    xyz = sample.xyz[rows]
    empirical = empirical_variogram(xyz, sample.value[rows])

    design = basis.at(xyz)
    covariance = design @ (design @ weight_covariance).T
    variance = covariance.diagonal()
    first, second = np.triu_indices(len(rows), 1)
    semivariance = (
        (variance[first] + variance[second]) / 2 - covariance[first, second] + example.white_variance
    )

    lags = empirical.distance_km
    midpoints = (lags[1:] + lags[:-1]) / 2
    last_edge = lags[-1:] + np.diff(lags[-2:]).sum() / 2
    edges = np.concatenate([[0], midpoints, last_edge])
    distance = pdist(xyz)
    totals, _ = np.histogram(distance, edges, weights=semivariance)
    counts, _ = np.histogram(distance, edges)
    modelled = totals / np.maximum(1, counts)
    return Lines(
        "Implied variogram",
        "What the fitted model says about differences at each distance, over what one step's detrended data show.",
        "Distance (km)",
        "Semivariance",
        (Line("Model", lags, modelled), Line("Data", lags, empirical.semivariance, dots=True)),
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
