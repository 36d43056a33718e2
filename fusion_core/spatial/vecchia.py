"""A Gaussian process that several sources see, with each value conditioned on a few neighbours (Vecchia 1988)."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.threads import chunks, map_threads

SHARED, OWN = 12, 6
"""How many entries of `Kernel.theta` are the field's, and how many each source's."""
LAST_ROOT = 6.0
_TABLE_ROWS = 6000
_SETS_A_TASK = 256


@dataclass(frozen=True)
class Sight:
    """How a source sees: gain · field + level_gain · the step's level + an offset in each step + bias + noise."""

    gain: float = 1.0
    level_gain: float = 1.0
    offset_variance: float = 0.0
    bias_variance: float = 0.0
    bias_range_km: float = 1.0
    noise: float = 0.0


@dataclass(frozen=True)
class Kernel:
    """The field has two scales of one anisotropy, and the last source sees it as it is, with its nugget."""

    variogram: Variogram
    second_sill: float
    second_range_km: float
    second_smoothness: float
    """The second scale is Matérn, and so are the bias fields, with its smoothness."""
    satellites: tuple[Sight, ...]
    """All the sources but the last."""

    @property
    def second(self) -> Variogram:
        shape = replace(self.variogram, model="matern", smoothness=self.second_smoothness)
        return replace(shape, nugget=0, partial_sill=self.second_sill, range_km=self.second_range_km)

    @property
    def sights(self) -> tuple[Sight, ...]:
        return *self.satellites, Sight(noise=self.variogram.error_variance)

    @cached_property
    def theta(self) -> Floats:
        own, stretch = self.variogram, self.variogram.stretch(np.eye(3))
        metric = stretch @ stretch.T
        scales = own.partial_sill, own.range_km, self.second_sill, self.second_range_km
        shape = metric[0, 0], metric[0, 1], metric[1, 1], metric[2, 2], own.smoothness
        return np.concatenate(
            [
                scales,
                [own.step_variance, *shape, own.nugget, self.second_smoothness],
                *([*vars(sight).values()] for sight in self.sights),
            ]
        )

    @cached_property
    def table(self) -> Floats:
        own = self.variogram
        return np.hstack([_table(own.model, own.smoothness), _table("matern", self.second_smoothness)])

    def noise(self, rows: Floats) -> Floats:
        return rows[:, 4] + np.array([sight.noise for sight in self.sights])[rows[:, 3].astype(int)]

    def covariances(self, first: Floats, second: Floats) -> Floats:
        from fusion_core.spatial.vecchia_kernels import covariances

        return covariances(first, second, self.theta, self.table)

    def krige(
        self, rows: Floats, sets: Integers, targets: Floats, edges: Integers | None = None, kept: int = 0
    ) -> Floats:
        """Mean, variance and the first `kept` weights. Sets are padded with -1; `edges` lets targets share one."""
        from fusion_core.spatial.vecchia_kernels import krige

        bounds, table = np.arange(len(sets) + 1) if edges is None else edges, self.table

        def part(some: slice) -> Floats:
            return krige(
                rows, sets[some], targets, bounds[some.start : some.stop + 1], self.theta, table, kept
            )

        size = max(1, min(_SETS_A_TASK, len(sets) // 4))
        return np.vstack([np.empty((0, 2 + kept)), *map_threads(part, chunks(len(sets), size))])

    def score(self, rows: Floats, sets: Integers) -> tuple[float, Floats, Floats]:
        """The log-likelihood of each set's last row given its others, with its gradient and information in `theta`."""
        from fusion_core.spatial.vecchia_kernels import conditionals

        theta, table = self.theta, self.table
        found = np.vstack(
            map_threads(lambda some: conditionals(rows, sets[some], theta, table), chunks(len(sets), 128))
        )
        ranges = [1, 3, *range(SHARED + 4, len(theta), OWN)]
        found[:, 1:][:, ranges] /= theta[ranges, None]
        variance, miss = found[:, :1, 0], found[:, :1, 1]
        spread, shift = found[:, 1:, 0] / variance, found[:, 1:, 1] / np.sqrt(variance)
        standard = (miss / np.sqrt(variance))[:, 0]
        likelihood = -0.5 * float(np.sum(np.log(2 * np.pi * variance[:, 0]) + standard**2))
        return (
            likelihood,
            (standard**2 - 1) @ spread / 2 - standard @ shift,
            spread.T @ spread / 2 + shift.T @ shift,
        )


def as_rows(xyz: Floats, source: int, noise: Floats | float = 0.0, value: Floats | float = 0.0) -> Floats:
    rows = np.empty((len(xyz), 6))
    rows[:, :3], rows[:, 3], rows[:, 4], rows[:, 5] = xyz, source, noise, value
    return rows


@lru_cache(maxsize=8)
def _table(model: str, smoothness: float) -> Floats:
    """The correlation and its slope in the smoothness, at even steps in the root of the lag, where it is smooth."""
    shape, lag = (
        Variogram(model, range_km=1, smoothness=smoothness),
        np.linspace(0, LAST_ROOT, _TABLE_ROWS) ** 2,
    )
    correlation = shape.correlation(lag)
    slope = (replace(shape, smoothness=smoothness + 1e-3).correlation(lag) - correlation) / 1e-3
    return np.column_stack([correlation, slope])
