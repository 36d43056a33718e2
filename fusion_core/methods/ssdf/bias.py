"""A sensor's bias and variance from its matchups, by hexagon and three days (Kalmus et al. 2022, section 2.4)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from fusion_core.prepare import Inputs, Layer, Places, Steps
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.prepare.matchups import RULES, matchups
from fusion_core.prepare.sampling import place_codes
from fusion_core.spatial.geometry.hexagons import Hexagons
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import Memo

_PRIOR_MATCHUPS = 10
"""The weight of the wider estimate, in matchups, that a narrower one is shrunk towards."""


@dataclass(frozen=True, eq=False)
class Matchups:
    reading: Integers
    """The reference reading of the same station and step."""
    step: Integers
    site: Integers
    hexagon: Integers
    terms: Floats
    """One, the footprint's elevation in km, and its height above the station."""
    difference: Floats
    """Satellite minus station, in transformed units."""

    @classmethod
    def of(cls, inputs: Inputs, layer: Layer, hexagons: Hexagons, by_elevation: bool) -> "Matchups":
        timed = not layer.duration and not any(ground.duration for ground in _ground(inputs))
        reading, lon, lat, satellite, ground = (
            _at_overpasses(inputs, layer) if timed else _of_step_means(inputs, layer)
        )
        readings, terrain = inputs.reference, elevation_layer(inputs)
        station = elevation(terrain, readings.places.take(reading))
        footprint = elevation(terrain, Places(lon, lat, np.full(len(lon), np.nan))) if timed else station
        heights = np.column_stack([footprint, footprint - station]) / 1000 * by_elevation
        difference = inputs.transform.forward(satellite) - inputs.transform.forward(ground)
        terms, site = np.column_stack([np.ones(len(lon)), heights]), readings.site_numbers()[reading]
        return cls(reading, readings.step[reading], site, hexagons.containing(lon, lat), terms, difference)


def _ground(inputs: Inputs) -> list[Layer]:
    return [layer for layer in inputs.with_role("ground") if layer.quantity == inputs.study.quantity]


def _at_overpasses(inputs: Inputs, layer: Layer) -> tuple[np.ndarray, ...]:
    readings = inputs.reference
    pairs = pd.concat([matchups(layer, ground, RULES["nearest"]) for ground in _ground(inputs)])
    pairs["code"] = place_codes(pairs["lon"].to_numpy(), pairs["lat"].to_numpy())
    keys = pd.DataFrame({"code": place_codes(readings.lon, readings.lat), "step": readings.step})
    pairs = pairs.merge(keys.drop_duplicates().reset_index(), on=["code", "step"])
    return tuple(
        pairs[name].to_numpy() for name in ("index", "pixel_lon", "pixel_lat", "satellite", "ground")
    )


def _of_step_means(inputs: Inputs, layer: Layer) -> tuple[np.ndarray, ...]:
    readings, seen = inputs.reference, inputs.seen_by(layer)
    rows = np.flatnonzero(np.isfinite(seen))
    return rows, readings.lon[rows], readings.lat[rows], seen[rows], readings.value[rows]


@dataclass(frozen=True, eq=False)
class StepBias:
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
        return self.level + self.per_km * elevation_km + blend @ self.offsets, blend @ self.variances


@dataclass(frozen=True, eq=False)
class Bias:
    """A hexagon is shrunk towards its days' regional value, and that towards the whole period's."""

    matchups: Matchups
    used: Mask
    steps: Steps
    hexagons: int
    _memo: Memo = field(init=False, default_factory=lambda: Memo(capacity=64))

    def of(self, step: int) -> StepBias:
        return self._memo.get(step, lambda: self._estimate(step))

    def _estimate(self, step: int) -> StepBias:
        pairs, per_day = self.matchups, round(1 / self.steps.span.mean_days)
        alike = self.used & ((pairs.step - step) % max(1, per_day) == 0)
        alike = alike if alike.any() else self.used
        overall, overall_variance = self._memo.get(
            ("overall", step % max(1, per_day)), lambda: self.overall(alike)
        )
        near = alike & (abs(pairs.step - step) <= per_day)
        terms, left = pairs.terms[near], pairs.difference[near] - pairs.terms[near] @ overall
        weight = self._memo.get(("weight", step % max(1, per_day)), lambda: self._weight(alike, overall))
        change = _ridge(terms, left, weight, pairs.terms[alike])
        left = left - terms @ change
        offsets = _shrunk_means(left, pairs.hexagon[near], pairs.site[near], self.hexagons)
        squares = (left - offsets[pairs.hexagon[near]]) ** 2
        regional = (squares.sum() + _PRIOR_MATCHUPS * overall_variance) / (len(squares) + _PRIOR_MATCHUPS)
        sums, counts = (
            np.bincount(pairs.hexagon[near], weights, self.hexagons) for weights in (squares, None)
        )
        level, per_km, _ = overall + change
        return StepBias(
            level, per_km, offsets, (sums + _PRIOR_MATCHUPS * regional) / (counts + _PRIOR_MATCHUPS)
        )

    def overall(self, rows: Mask) -> tuple[Floats, float]:
        """The coefficients of the matchups' terms in these rows, and the variance about them."""
        terms, difference = self.matchups.terms[rows], self.matchups.difference[rows]
        # A site has one elevation however often it is seen, so few sites say little about the slope.
        slopes = _PRIOR_MATCHUPS * len(terms) / len(np.unique(self.matchups.site[rows]))
        coefficients = _ridge(terms, difference, np.array([0, slopes, slopes]), terms)
        return coefficients, float(np.mean((difference - terms @ coefficients) ** 2))

    def _weight(self, rows: Mask, overall: Floats) -> Floats:
        """The more the level really moves from step to step, the less a step is held to the overall one."""
        left = self.matchups.difference[rows] - self.matchups.terms[rows] @ overall
        within, between = _variance_components(left, self.matchups.step[rows])
        return np.array([within / max(between, 1e-6 * within, 1e-300), _PRIOR_MATCHUPS, _PRIOR_MATCHUPS])


def _ridge(terms: Floats, values: Floats, weights: Floats, typical: Floats) -> Floats:
    """Least squares with each term pulled to zero as if by so many matchups; the constant at the typical place."""
    centre, spread = typical.mean(axis=0) * [0, 1, 1], np.append(1, typical[:, 1:].std(axis=0))
    spread = np.where(spread > 1e-6, spread, np.inf)
    standard = (terms - centre) / spread
    solved = np.linalg.solve(standard.T @ standard + np.diag(weights + 1e-9), standard.T @ values) / spread
    return solved - np.array([centre @ solved, 0, 0])


def _variance_components(values: Floats, group: Integers) -> tuple[float, float]:
    """Within and between groups, by moments. If no group has two values, all counts as within."""
    _, index, counts = np.unique(group, return_inverse=True, return_counts=True)
    if len(counts) == len(values):
        return float(np.mean(values**2)) if len(values) else 0.0, 0.0
    means = np.bincount(index, values) / counts
    within = float(np.sum((values - means[index]) ** 2) / (len(values) - len(counts)))
    return within, max(0.0, float(np.average(means**2 - within / counts, weights=counts)))


def _shrunk_means(values: Floats, hexagon: Integers, site: Integers, size: int) -> Floats:
    """Each hexagon's mean over its sites, shrunk to zero as far as so few sites leave it in doubt."""
    _, first, index = np.unique(
        hexagon * (site.max(initial=0) + 1) + site, return_index=True, return_inverse=True
    )
    means, where = np.bincount(index, values) / np.bincount(index), hexagon[first]
    within, between = _variance_components(means, where)
    if not between:
        return np.zeros(size)
    return np.bincount(where, means, size) / (np.bincount(where, minlength=size) + within / between + 1e-12)


def blending(hexagons: Hexagons, xyz: Floats) -> sparse.csr_array:
    """Weights that give a hexagon's own value at its centre and pass smoothly to its neighbours', leaving no seams."""
    distance, nearest = hexagons.tree.query(xyz, k=3)
    weights = np.maximum(1 - (distance / hexagons.spacing_km) ** 2, 1e-3) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    return sparse.csr_array(
        (weights.ravel(), nearest.ravel(), np.arange(0, weights.size + 1, 3)), shape=(len(xyz), len(hexagons))
    )
