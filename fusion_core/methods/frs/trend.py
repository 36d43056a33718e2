"""The moving-window trend (Zou et al. 2020, eq. 8), continued into windows that have little or no data."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from fusion_core.methods.frs.cells import CellValues
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

_WIDENING = 3
_SAMPLE_STEPS = 12


class TrendField(NamedTuple):
    """The trend in each cell, and its variance."""

    mean: Floats
    variance: Floats


class _Window(NamedTuple):
    """Around each cell: the sum of the values' departures from the level, and their number."""

    total: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class MovingTrend:
    """Each window's mean is shrunk towards that of one three times as wide, the more so the fewer values it has.

    A full window is the paper's mean, and an empty one takes the wider window's, with the variance of doing so.
    """

    grid: Grid
    observed: list[CellValues]
    widths: tuple[int, ...]
    """In cells, from one that spans the region down to the chosen one."""
    reach: int
    """Steps to either side."""
    causal: bool
    level: float
    window_variances: tuple[float, ...] = ()
    """Of each window's mean about the next wider one's."""
    value_variance: float = 0.0
    """Of a value about the narrowest window's mean."""

    @classmethod
    def of(
        cls, grid: Grid, observed: list[CellValues], window_km: float, steps: int, causal: bool
    ) -> "MovingTrend":
        """For a window of about this width and this many steps. A `causal` one uses no later step."""
        cells_across = window_km / KM_PER_DEGREE / grid.resolution
        nearest_odd = 2 * round((cells_across - 1) / 2) + 1
        widths = [max(3, nearest_odd)]
        while widths[0] < 2 * max(grid.shape):
            widths.insert(0, _WIDENING * widths[0])
        level = sum(part.value.sum() for part in observed) / sum(map(len, observed))
        trend = cls(grid, observed, tuple(widths), steps // 2, causal, float(level))
        *window_variances, value_variance = trend._nested_variances()
        return replace(trend, window_variances=tuple(window_variances), value_variance=value_variance)

    @property
    def window_km(self) -> float:
        """The narrowest window's width."""
        return self.widths[-1] * self.grid.resolution * KM_PER_DEGREE

    def at(self, step: int) -> TrendField:
        """From the widest window inwards, each a normal update by its n values of variance σ².

        mean += τ² / (n τ² + σ²) · (total - n · mean), where τ² is the variance so far plus the window's own.
        """
        mean = np.zeros(self.grid.size)
        variance = np.zeros(self.grid.size)
        for window, window_variance in zip(self._windows(step), self.window_variances, strict=True):
            prior_variance = variance + window_variance
            weight = prior_variance / (prior_variance * window.size + self.value_variance)
            mean = mean + weight * (window.total - window.size * mean)
            variance = weight * self.value_variance
        return TrendField(self.level + mean, variance)

    def _windows(self, step: int) -> list[_Window]:
        """One for each width."""
        first = max(0, step - self.reach)
        last = step if self.causal else step + self.reach
        total = np.zeros(self.grid.size)
        count = np.zeros(self.grid.size)
        for part in self.observed[first : last + 1]:
            total[part.cells] += part.value - self.level
            count[part.cells] += 1
        windows = []
        for width in self.widths:
            window_count = np.round(self._moving_sum(count, width))
            window_total = np.where(window_count > 0, self._moving_sum(total, width), 0)
            windows.append(_Window(window_total, window_count))
        return windows

    def _moving_sum(self, values: Floats, width: int) -> Floats:
        grid = self.grid
        wraps = grid.east - grid.west > 360 - grid.resolution / 2
        rows = min(width, 2 * grid.rows + 1)
        columns = min(width, grid.columns if wraps else 2 * grid.columns + 1)
        edges = ("constant", "wrap" if wraps else "constant")
        means = uniform_filter(values.reshape(grid.shape), (rows, columns), mode=edges)
        return means.ravel() * (rows * columns)

    def _nested_variances(self) -> list[float]:
        """The mean squares of the steps from the level, through each window's mean, to the values."""
        steps = [step for step, part in enumerate(self.observed) if len(part)]
        stride = math.ceil(len(steps) / _SAMPLE_STEPS)
        squares = []
        for step in steps[::stride]:
            part = self.observed[step]
            means = [each.total[part.cells] / each.size[part.cells] for each in self._windows(step)]
            nested = [np.zeros(len(part)), *means, part.value - self.level]
            squares.append(np.mean(np.diff(nested, axis=0) ** 2, axis=1))
        variances = np.mean(squares, axis=0)
        floor = 1e-6 * variances.sum() + 1e-16 * self.level**2 + 1e-100
        return np.maximum(variances, floor).tolist()
