"""A sensor's bias and variance from its matchups, by hexagon and three days (Kalmus et al. 2022, section 2.4)."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fusion_core.methods.ssdf.matchups import Matchups
from fusion_core.prepare import Steps
from fusion_core.spatial.geometry.hexagons import Hexagons
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import Memo

_PRIOR_MATCHUPS = 10
"""The weight of the wider estimate, in matchups, that a narrower one is shrunk towards."""


@dataclass(frozen=True)
class HeightRegression:
    """difference = level + per_km · elevation + per_km_above_station · height above the station"""

    level: float
    per_km: float
    per_km_above_station: float

    def residuals(self, matchups: Matchups, rows: Mask) -> Floats:
        """What it leaves of the differences in these rows."""
        by_elevation = self.per_km * matchups.elevation_km[rows]
        by_height = self.per_km_above_station * matchups.above_station_km[rows]
        return matchups.difference[rows] - (self.level + by_elevation + by_height)

    def __add__(self, other: "HeightRegression") -> "HeightRegression":
        return HeightRegression(
            self.level + other.level,
            self.per_km + other.per_km,
            self.per_km_above_station + other.per_km_above_station,
        )


@dataclass(frozen=True)
class _Period:
    """The whole period's estimate, for one time of day."""

    regression: HeightRegression
    variance: float
    level_weight: float
    """In matchups. The more the level really moves from step to step, the less a step is held to the period's."""


@dataclass(frozen=True, eq=False)
class StepBias:
    """bias = level + per_km · elevation + the hexagon's offset"""

    level: float
    per_km: float
    """How the bias changes with elevation."""
    offsets: Floats
    """By hexagon, as is the variance."""
    variances: Floats

    @property
    def coefficients(self) -> Floats:
        """Of the columns of `Sensors.bias_design`."""
        return np.concatenate([[self.level, self.per_km], self.offsets])

    def at(self, blend: sparse.csr_array, elevation_km: Floats) -> tuple[Floats, Floats]:
        """Bias and variance at places, given each one's weights on the hexagons."""
        bias = self.level + self.per_km * elevation_km + blend @ self.offsets
        return bias, blend @ self.variances


@dataclass(frozen=True, eq=False)
class Bias:
    """A hexagon is shrunk towards its days' regional value, and that towards the whole period's."""

    matchups: Matchups
    used: Mask
    steps: Steps
    hexagons: int
    _memo: Memo = field(init=False, default_factory=lambda: Memo(capacity=64))

    def of(self, step: int) -> StepBias:
        """The bias in a step, from the `used` matchups within a day of it, at the same time of day."""
        return self._memo.get(step, lambda: self._estimate(step))

    def _estimate(self, step: int) -> StepBias:
        pairs = self.matchups
        steps_a_day = round(1 / self.steps.span.mean_days)
        cycle = max(1, steps_a_day)
        time_of_day = step % cycle
        alike = self.used & (pairs.step % cycle == time_of_day)
        if not alike.any():
            alike = self.used
        period = self._memo.get(("period", time_of_day), lambda: self._period(alike))

        near = alike & (abs(pairs.step - step) <= steps_a_day)
        change = _ridge(
            pairs.heights(near),
            period.regression.residuals(pairs, near),
            typical=pairs.heights(alike),
            level_weight=period.level_weight,
            slope_weight=_PRIOR_MATCHUPS,
        )
        regression = period.regression + change
        residuals = regression.residuals(pairs, near)
        hexagon = pairs.hexagon[near]
        offsets = _shrunk_means(residuals, hexagon, pairs.site[near], self.hexagons)

        squares = (residuals - offsets[hexagon]) ** 2
        regional_variance = (squares.sum() + _PRIOR_MATCHUPS * period.variance) / (
            len(squares) + _PRIOR_MATCHUPS
        )
        sums = np.bincount(hexagon, squares, self.hexagons)
        counts = np.bincount(hexagon, minlength=self.hexagons)
        variances = (sums + _PRIOR_MATCHUPS * regional_variance) / (counts + _PRIOR_MATCHUPS)
        return StepBias(regression.level, regression.per_km, offsets, variances)

    def overall(self, rows: Mask) -> HeightRegression:
        """One regression for all these matchups."""
        heights = self.matchups.heights(rows)
        # A site has one elevation however often it is seen, so few sites say little about the slope.
        sites = len(np.unique(self.matchups.site[rows]))
        slope_weight = _PRIOR_MATCHUPS * len(heights) / sites
        return _ridge(
            heights,
            self.matchups.difference[rows],
            typical=heights,
            level_weight=0,
            slope_weight=slope_weight,
        )

    def _period(self, rows: Mask) -> _Period:
        regression = self.overall(rows)
        residuals = regression.residuals(self.matchups, rows)
        within, between = _variance_components(residuals, self.matchups.step[rows])
        level_weight = within / max(between, 1e-6 * within, 1e-300)
        return _Period(regression, float(np.mean(residuals**2)), level_weight)


def _ridge(
    heights: Floats, values: Floats, *, typical: Floats, level_weight: float, slope_weight: float
) -> HeightRegression:
    """b = (XᵀX + diag(weights))⁻¹ Xᵀ y, so each term is pulled to zero as if by so many matchups.

    X is a constant and the heights, standardized by the `typical` ones. A height that does not vary gets no slope.
    """
    centre = typical.mean(axis=0)
    spread = typical.std(axis=0)
    spread = np.where(spread > 1e-6, spread, np.inf)
    design = np.column_stack([np.ones(len(heights)), (heights - centre) / spread])
    penalty = np.diag(np.array([level_weight, slope_weight, slope_weight]) + 1e-9)
    at_centre, *standardized_slopes = np.linalg.solve(design.T @ design + penalty, design.T @ values)
    slopes = np.array(standardized_slopes) / spread
    per_km, per_km_above_station = slopes
    return HeightRegression(at_centre - centre @ slopes, per_km, per_km_above_station)


def _variance_components(values: Floats, group: Integers) -> tuple[float, float]:
    """Within and between groups, by moments. If no group has two values, all counts as within."""
    if not len(values):
        return 0.0, 0.0
    _, index, counts = np.unique(group, return_inverse=True, return_counts=True)
    if len(counts) == len(values):
        return float(np.mean(values**2)), 0.0
    means = np.bincount(index, values) / counts
    within = float(np.sum((values - means[index]) ** 2) / (len(values) - len(counts)))
    between = float(np.average(means**2 - within / counts, weights=counts))
    return within, max(0.0, between)


def _shrunk_means(values: Floats, hexagon: Integers, site: Integers, size: int) -> Floats:
    """Each hexagon's mean over its n sites, shrunk to zero: Σ site means / (n + within / between)."""
    hexagon_and_site = hexagon * (site.max(initial=0) + 1) + site
    _, first, index = np.unique(hexagon_and_site, return_index=True, return_inverse=True)
    site_means = np.bincount(index, values) / np.bincount(index)
    site_hexagon = hexagon[first]
    within, between = _variance_components(site_means, site_hexagon)
    if not between:
        return np.zeros(size)
    sums = np.bincount(site_hexagon, site_means, size)
    sites = np.bincount(site_hexagon, minlength=size)
    return sums / (sites + within / between + 1e-12)


def blending(hexagons: Hexagons, xyz: Floats) -> sparse.csr_array:
    """Weights that give a hexagon's own value at its centre and pass smoothly to its neighbours', leaving no seams."""
    distance, nearest = hexagons.tree.query(xyz, k=3)
    weights = np.maximum(1 - (distance / hexagons.spacing_km) ** 2, 1e-3) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    row_starts = np.arange(0, weights.size + 1, 3)
    return sparse.csr_array((weights.ravel(), nearest.ravel(), row_starts), shape=(len(xyz), len(hexagons)))
