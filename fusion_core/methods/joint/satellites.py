"""A satellite's values, less their trend and what persists from step to step, in units of what is left."""

import numpy as np

from fusion_core.arrays import Floats
from fusion_core.methods.joint.edges import EdgeEffect
from fusion_core.methods.joint.usual import Usual
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.pyramid import spread_order
from fusion_core.spatial.sphere import local_xyz
from fusion_core.spatial.vecchia import as_rows

_STEPS_FOR_TREND, _VALUES_FOR_TREND = 12, 20_000
_FEW_POINTS = 1000
_FEWEST_FOR_SLOPES = 50


class Satellite:
    """It owes nothing to any station."""

    def __init__(self, layer: Layer, covariates: Drifts, fields: bool, edges: EdgeEffect | None) -> None:
        """With `fields`, the trend also has slopes east and north, as the map itself does with no stations."""
        self.layer, self.inputs, self._covariates = layer, covariates.inputs, covariates
        self._slopes = fields and not self.inputs.grid.near_global
        self.usual_name, self.usual = f"{layer.name}, usual", Usual.of(self.inputs, layer)
        self.edges = edges
        self._fit_trend()
        if self.usual and self.usual_weight <= 0:
            self.usual = None
            self._fit_trend()

    @property
    def usual_weight(self) -> float:
        """How much of its usual pattern comes back in a step."""
        return float(self._weights[len(self._covariates.layers)]) if self.usual else 0.0

    def _fit_trend(self) -> None:
        terms, values = self._sample()
        self._centre = terms.mean(axis=0)
        spread = np.where(terms.std(axis=0) > 1e-9 * np.abs(self._centre), terms.std(axis=0), np.inf)
        standard = (terms - self._centre) / spread * (len(values) >= _FEWEST_FOR_SLOPES)
        self.mean = float(values.mean())
        weights = np.linalg.lstsq(standard, values - self.mean, rcond=1e-3)[0]
        self._weights = weights / spread
        self.scale = float(np.std(values - standard @ weights)) or 1e-6 * abs(self.mean) or 1.0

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
        usual = [self.usual.at(step)[grid.nearest_cell(places.lon, places.lat)]] if self.usual else []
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


def satellite_layers(inputs: Inputs) -> list[Layer]:
    """Of any quantity, since each has a gain. With no stations, the one that is mapped comes last."""
    layers = [layer for layer in inputs.with_role("satellite") if layer.count]
    return sorted(layers, key=lambda layer: layer.name == inputs.reference_layer.name)
