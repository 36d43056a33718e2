"""How far a fixed-rank model can be trusted in gaps, from how well it predicts values that are hidden from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from fusion_core.spatial.fixed_rank.low_rank import Evidence, Posterior, Precision, quadratic_forms
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers, Mask

TRIALS = 3.0 ** np.arange(9)
_BLOCKS_ACROSS = 10
_PATTERNS = 5
_FEWEST_HIDDEN = 30
_MOST_SCORED = 4000
_WORTHWHILE = 0.01
"""The gain in mean log score that a larger redundancy must bring."""


@dataclass(frozen=True, eq=False)
class Values:
    """One step's detrended values, with their rows of the design, white variances and cells."""

    design: Any
    value: Floats
    white: Floats
    cell: Integers

    def take(self, rows: Integers) -> "Values":
        """Only these rows."""
        return Values(self.design[rows], self.value[rows], self.white[rows], self.cell[rows])


def choose_redundancy(grid: Grid, values: Values, prior: Precision, patterns: int = _PATTERNS) -> float:
    """The divisor of the data's evidence that gives the best log score in hidden blocks.

    The model takes detail finer than its basis to be independent from cell to cell. Where it is not, dense pixels
    seem to pin the weights far better than they do: the map overshoots at the edge of every gap, and is too sure.
    `prior` is the weights'. Each of the `patterns` hides a fifth of the region.
    """
    splits = _splits(grid, values, patterns)
    if sum(len(hidden.value) for _, hidden in splits) < _FEWEST_HIDDEN:
        return 1.0
    best = np.inf
    redundancy = 1.0
    for trial in TRIALS:
        score = _log_score(splits, prior, trial)
        if not score < best - _WORTHWHILE:
            break
        best = score
        redundancy = float(trial)
    return redundancy


def gap_factor(grid: Grid, values: Values, covered: Mask, prior: Precision, redundancy: float) -> float:
    """How many times the model's variance the squared errors are beside the gaps: mean(error² / v), at least one.

    The model has one variance for the whole region, but gaps are seldom a fair sample of it. So the fifth of the
    values that have the fewest `covered` cells around them are predicted from the rest. Only an excess that
    neighbours share counts, since lone pixels may just be noisier.
    """
    count = len(values.value) // _PATTERNS
    if count < _FEWEST_HIDDEN or covered.all():
        return 1.0
    window = [max(3, size // _BLOCKS_ACROSS) for size in grid.shape]
    cover = uniform_filter(covered.reshape(grid.shape).astype(float), window).ravel()
    order = np.argsort(cover[values.cell], kind="stable")
    seen = values.take(order[count:])
    hidden = values.take(order[:count])
    evidence = Evidence.independent(seen.design, seen.value, seen.white)
    error, variance = _predicted(evidence.discounted(redundancy), hidden, prior)
    standardized = error / np.sqrt(variance)
    position = np.column_stack(np.divmod(hidden.cell, grid.columns))
    _, neighbour = KDTree(position).query(position, k=[2])
    shared = standardized * standardized[neighbour.ravel()]
    shared_and_white = np.mean(shared + hidden.white / variance)
    return float(max(1.0, min(np.mean(standardized**2), shared_and_white)))


def redundancy_notes(redundancy: float) -> list[str]:
    """What it means if the redundancy ended on its bound."""
    if redundancy < TRIALS[-1]:
        return []
    return [
        f"{redundancy:,.0f} values count as one, the most that is tried: the basis predicts little in gaps, "
        "where the map is close to the trend. 'joint' may do better."
    ]


def _splits(grid: Grid, values: Values, patterns: int) -> list[tuple[Evidence, Values]]:
    """For each pattern of blocks, the evidence of the values outside them, and some of those inside."""
    row, column = np.divmod(values.cell, grid.columns)
    block_row = _BLOCKS_ACROSS * row // grid.rows
    block_column = _BLOCKS_ACROSS * column // grid.columns
    pattern = (block_column + 2 * block_row) % _PATTERNS
    random = np.random.default_rng(0)
    splits = []
    for number in range(patterns):
        seen = values.take(np.flatnonzero(pattern != number))
        inside = np.flatnonzero(pattern == number)
        hidden = values.take(random.permutation(inside)[:_MOST_SCORED])
        if len(seen.value) and len(hidden.value):
            splits.append((Evidence.independent(seen.design, seen.value, seen.white), hidden))
    return splits


def _log_score(splits: Sequence[tuple[Evidence, Values]], prior: Precision, redundancy: float) -> float:
    """The mean of (log v + error² / v) / 2 over the hidden values, where v is the predicted variance."""
    scores = []
    for evidence, hidden in splits:
        error, variance = _predicted(evidence.discounted(redundancy), hidden, prior)
        scores.append((np.log(variance) + error**2 / variance) / 2)
    return float(np.concatenate(scores).mean())


def _predicted(evidence: Evidence, hidden: Values, prior: Precision) -> tuple[Floats, Floats]:
    """The errors at hidden values, and their variance by the model."""
    posterior = Posterior.given(evidence, prior)
    error = hidden.value - hidden.design @ posterior.mean
    variance = quadratic_forms(hidden.design, posterior.covariance) + hidden.white
    return error, variance
