"""A satellite's values, less their trend and what persists from step to step, in units of what is left."""

from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter

from fusion_core.arrays import Floats
from fusion_core.memo import Memo
from fusion_core.methods.joint.edges import EdgeEffect
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.pyramid import spread_order
from fusion_core.spatial.sphere import local_xyz
from fusion_core.spatial.vecchia import as_rows

_FEWEST_STEPS_TO_PERSIST = 4
_STEPS_FOR_TREND, _VALUES_FOR_TREND = 12, 20_000
_FEW_POINTS = 1000
_FEWEST_FOR_SLOPES = 50


class Satellite:
    """It owes nothing to any station."""

    def __init__(self, layer: Layer, covariates: Drifts, fields: bool, edges: EdgeEffect | None) -> None:
        """With `fields`, the trend also has slopes east and north, as the map itself does with no stations."""
        self.layer, self.inputs, self._covariates = layer, covariates.inputs, covariates
        self._slopes = fields and not self.inputs.grid.near_global
        self.persists = len(layer.by_step) >= _FEWEST_STEPS_TO_PERSIST
        self.usual_name, self._usual = f"{layer.name}, usual", Memo(capacity=2)
        self.edges = edges
        terms, values = self._sample()
        self._centre = terms.mean(axis=0)
        spread = np.where(terms.std(axis=0) > 1e-9 * np.abs(self._centre), terms.std(axis=0), np.inf)
        standard = (terms - self._centre) / spread * (len(values) >= _FEWEST_FOR_SLOPES)
        self.mean = float(values.mean())
        weights = np.linalg.lstsq(standard, values - self.mean, rcond=1e-3)[0]
        self._weights = weights / spread
        self.scale = float(np.std(values - standard @ weights)) or 1e-6 * abs(self.mean) or 1.0

    def usual(self, step: int) -> Floats:
        """In each cell, how far above the step's mean the satellite reads in the other steps."""

        def compute() -> Floats:
            both = self._totals - self._anomalies(step)
            around = uniform_filter(
                both.reshape(2, *self.inputs.grid.shape), (1, 7, 7), mode="constant"
            ).reshape(2, -1)
            # A cell that was seldom seen leans on its surroundings.
            return (both[0] + 2 * around[0] / (around[1] + 0.05)) / (both[1] + 2)

        return self._usual.get(step, compute)

    def trend(self, step: int, places: Places) -> Floats:
        terms = self._terms(step, places, self._covariates.at(step, places)[0])
        return self.mean + (terms - self._centre) @ self._weights + self._near_gaps(step, places)

    def rows(self, step: int, source: int, stated: bool) -> Floats:
        """From coarse to fine. With `stated`, each row has its stated error."""
        places, value, error = self._values(step)
        left = value - self.mean - (self._pixel_terms(step, places) - self._centre) @ self._weights
        xyz = local_xyz(places.lon, places.lat, self.inputs.grid.centre)
        rows = as_rows(xyz, source, error / self.scale**2 * stated, left / self.scale)
        order = spread_order(self.inputs.grid.unwrap(places.lon), places.lat, np.random.default_rng(step))
        return rows.take(order, axis=0)

    def _values(self, step: int) -> tuple[Places, Floats, Floats]:
        """The step's own points, or its cell means where those are far fewer."""
        points, grid, transform = self.layer.points(step), self.inputs.grid, self.inputs.transform
        value, lon, lat = transform.forward(points.value), points.lon.astype(float), points.lat.astype(float)
        error = 0 * value if points.error is None else transform.forward_variance(points.value, points.error)
        if len(points) > _FEW_POINTS:
            cell = grid.nearest_cell(lon, lat)
            count = np.bincount(cell)
            if 2 * len(seen := np.flatnonzero(count)) < len(points):
                lon, lat, value, error = (
                    np.bincount(cell, each)[seen] / count[seen]
                    for each in (grid.unwrap(lon), lat, value, error)
                )
                error = error / count[seen]
        places = Places(lon, lat, np.full(len(lon), np.nan))
        return places, value - self._near_gaps(step, places), error

    def _near_gaps(self, step: int, places: Places) -> Floats | float:
        return self.edges.at(step, places) if self.edges else 0.0

    def _pixel_terms(self, step: int, places: Places) -> Floats:
        cells = self.inputs.grid.nearest_cell(places.lon, places.lat)
        return self._terms(step, places, self._covariates.at(step, self.inputs.cells)[0].take(cells, axis=0))

    def _terms(self, step: int, places: Places, covariates: Floats) -> Floats:
        grid = self.inputs.grid
        usual = [self.usual(step)[grid.nearest_cell(places.lon, places.lat)]] if self.persists else []
        return np.column_stack([covariates, *usual, *([grid.unwrap(places.lon), places.lat] * self._slopes)])

    def _sample(self) -> tuple[Floats, Floats]:
        steps = sorted(self.layer.by_step)
        count = min(len(steps), max(_STEPS_FOR_TREND, _VALUES_FOR_TREND * len(steps) // self.layer.count))
        terms, values = [], []
        for step in (steps[index] for index in np.linspace(0, len(steps) - 1, count).round().astype(int)):
            places, value, _ = self._values(step)
            some = np.random.default_rng(0).permutation(len(value))[: _VALUES_FOR_TREND // count + 50]
            terms.append(self._pixel_terms(step, places.take(some)))
            values.append(value[some])
        return np.vstack(terms), np.concatenate(values)

    @cached_property
    def _totals(self) -> Floats:
        return sum(map(self._anomalies, self.layer.by_step), np.zeros((2, self.inputs.grid.size)))

    def _anomalies(self, step: int) -> Floats:
        values = self.inputs.transform.forward(self.layer.gridded(step))
        seen = np.isfinite(values)
        return np.stack([np.where(seen, values - values[seen].mean(), 0) if seen.any() else seen, seen])


def satellite_layers(inputs: Inputs) -> list[Layer]:
    """Of any quantity, since each has a gain. With no stations, the one that is mapped comes last."""
    layers = [layer for layer in inputs.with_role("satellite") if layer.count]
    return sorted(layers, key=lambda layer: layer.name == inputs.reference_layer.name)
