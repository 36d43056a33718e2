"""Which drifts the readings can support, and what filling their gaps adds to the variance."""

from dataclasses import replace

import numpy as np

from fusion_core.methods.variography import with_constant
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.variogram.sample import independent_columns
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

SPARE_READINGS = 2
"""How many more readings than coefficients it takes to say anything about the residuals."""


def usable_drifts(drifts: Drifts, progress: Progress) -> tuple[Drifts, list[str]]:
    """The drifts whose coefficients the readings can determine, and why any other was left out."""
    values, _ = drifts.at_reference(progress)
    _, *after_constant = independent_columns(with_constant(values))
    distinct = [column - 1 for column in after_constant]
    most_drifts = max(0, len(values) - 1 - SPARE_READINGS)
    kept = distinct[:most_drifts]
    notes = []
    for column, layer in enumerate(drifts.layers):
        if column in kept:
            continue
        if column in distinct or len(values) <= len(drifts.layers) + 1:
            cause = f"{len(values)} station readings are too few for {len(drifts.layers) + 1} coefficients"
        elif np.ptp(values[:, column]) <= 1e-9 * np.abs(values[:, column]).max():
            cause = "it is constant at the stations"
        else:
            cause = "at the stations it is identical to, or a linear combination of, the other drifts"
        notes.append(f"{layer.name} is left out of the drifts: {cause}.")
    layers = tuple(drifts.layers[column] for column in kept)
    return replace(drifts, layers=layers), notes


def slopes(coefficients: Floats) -> Floats:
    """The drifts' coefficients, without the constant that comes before them."""
    return coefficients[..., 1:]


def variance_from_filling(fill_variance: Floats, coefficients: Floats) -> Floats:
    """Σ βₖ² var(xₖ): a filled drift's error reaches the estimate through its coefficient."""
    return (fill_variance * slopes(coefficients) ** 2).sum(axis=1)
