"""The moving-window trend (Zou et al. 2020, eq. 8), continued into windows that have little or no data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter

from fusion_core.methods.frs.cells import Seen
from fusion_core.prepare.sampling import KM_PER_DEGREE
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats

_WIDENING = 3
_SAMPLE_STEPS = 12


@dataclass(frozen=True, eq=False)
class MovingTrend:
    """Each window's mean is shrunk towards that of one three times as wide, as far as its count leaves doubt.

    A full window is the paper's mean, and an empty one takes the wider window's, with the variance of doing so.
    """

    grid: Grid
    seen: list[Seen]
    widths: tuple[int, ...]
    """In cells, from one that spans the region down to the chosen one."""
    reach: int
    """Steps to either side."""
    causal: bool
    level: float
    departures: tuple[float, ...] = ()
    """The variance of each window's mean about the next wider one's, and last of a value about the narrowest."""

    @classmethod
    def of(cls, grid: Grid, seen: list[Seen], window_km: float, steps: int, causal: bool) -> "MovingTrend":
        widths = [max(3, 2 * round((window_km / KM_PER_DEGREE / grid.resolution - 1) / 2) + 1)]
        while widths[0] < 2 * max(grid.shape):
            widths.insert(0, _WIDENING * widths[0])
        level = sum(part.value.sum() for part in seen) / sum(map(len, seen))
        trend = cls(grid, seen, tuple(widths), steps // 2, causal, float(level))
        return replace(trend, departures=trend._departures())

    @property
    def window_km(self) -> float:
        return self.widths[-1] * self.grid.resolution * KM_PER_DEGREE

    def at(self, step: int) -> tuple[Floats, Floats]:
        """The trend in each cell, and its variance."""
        mean, variance = np.zeros((2, self.grid.size))
        for (total, count), departure in zip(self._windows(step), self.departures, strict=False):
            prior = variance + departure
            weight = prior / (prior * count + self.departures[-1])
            mean, variance = mean + weight * (total - count * mean), weight * self.departures[-1]
        return self.level + mean, variance

    def _windows(self, step: int) -> list[tuple[Floats, Floats]]:
        """For each width, the sum of the values about `level` and their count."""
        both = np.zeros((2, self.grid.size))
        for part in self.seen[max(0, step - self.reach) : step + 1 + (0 if self.causal else self.reach)]:
            both[0, part.cells] += part.value - self.level
            both[1, part.cells] += 1
        return [self._summed(both.reshape(2, *self.grid.shape), width) for width in self.widths]

    def _summed(self, both: Floats, width: int) -> tuple[Floats, Floats]:
        grid = self.grid
        around = grid.east - grid.west > 360 - grid.resolution / 2
        size = 1, min(width, 2 * grid.rows + 1), min(width, grid.columns if around else 2 * grid.columns + 1)
        sums = uniform_filter(both, size, mode=("constant", "constant", "wrap" if around else "constant"))
        total, count = sums.reshape(2, -1) * np.prod(size)
        return np.where(count > 0.5, total, 0), np.round(count)

    def _departures(self) -> tuple[float, ...]:
        steps = [step for step, part in enumerate(self.seen) if len(part)]
        squares = []
        for step in steps[:: -(-len(steps) // _SAMPLE_STEPS)]:
            part = self.seen[step]
            means = [total[part.cells] / count[part.cells] for total, count in self._windows(step)]
            squares.append(
                np.mean(np.diff([0 * part.value, *means, part.value - self.level], axis=0) ** 2, axis=1)
            )
        found = np.mean(squares, axis=0)
        return tuple(np.maximum(found, 1e-6 * found.sum() + 1e-16 * self.level**2 + 1e-100).tolist())
