"""How many levels a basis can have, and how many the data need (Zou et al. 2020, section 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from fusion_core.spatial.fixed_rank.basis import Basis, basis_for, level_spacing_km
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.hexagons import hexagons
from fusion_core.support.arrays import Floats
from fusion_core.support.threads import serial_blas

MOST_FUNCTIONS = 8000
"""Beyond this, the functions' own dense covariance is too large."""
_WORTHWHILE = 0.02
_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Detrended:
    """One step's values less their trend, with their positions."""

    xyz: Floats
    value: Floats


def possible_levels(grid: Grid, most: int = MOST_FUNCTIONS) -> int:
    """How many levels have at most so many functions; at least one."""

    def functions(level: int) -> int:
        return len(hexagons(grid, level_spacing_km(grid, level)))

    levels = 1
    count = functions(0)
    # Each level has over twice the functions of the last, so one that cannot fit is not even built.
    while count + 2 * functions(levels - 1) <= most:
        count += functions(levels)
        if count > most:
            break
        levels += 1
    return levels


@serial_blas()
def choose_levels(grid: Grid, samples: Sequence[Detrended], most: int) -> int:
    """The last level that cuts the residual at a fifth of the points that is set aside, up to `most` functions.

    A level that gains nothing does not end the search, since a trend may have taken the broad pattern and left a
    finer one.
    """
    best = np.inf
    chosen = 1
    for levels in range(1, possible_levels(grid, most) + 1):
        basis = basis_for(grid, levels)
        error = sum(_held_out_squares(basis, sample) for sample in samples)
        if error < (1 - _WORTHWHILE) * best:
            best = error
            chosen = levels
    return chosen


def _held_out_squares(basis: Basis, sample: Detrended) -> float:
    """The squared residuals of a fifth of the values, from ridge regression on the rest: w = (SᵀS + I)⁻¹ Sᵀ z."""
    order = np.random.default_rng(0).permutation(len(sample.value))[:_MOST_POINTS]
    tested, fitted = np.split(order, [len(order) // 5])
    design = basis.at(sample.xyz[fitted])
    gram = (design.T @ design).toarray() + np.eye(len(basis))
    weights = solve(gram, design.T @ sample.value[fitted], assume_a="pos")
    residual = sample.value[tested] - basis.at(sample.xyz[tested]) @ weights
    return float(np.sum(residual**2))
