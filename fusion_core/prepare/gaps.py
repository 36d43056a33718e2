"""Filling a satellite's gaps by kriging on position and elevation (Gouda et al. 2026, section 2.3.3)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from fusion_core.prepare.covariates import elevation
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.readings import Places
from fusion_core.prepare.transform import Transform
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.kriging.error_covariance import nearest_rows, rescaled
from fusion_core.spatial.kriging.universal import Kriging, krige
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample, independent_columns
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import serial_blas

_FEWEST_FOR_TREND = 30
_MOST_FOR_EXACT = 300
_NEIGHBOURS = 16
_VARIOGRAM_ROWS = 1500
_VARIOGRAM_ROWS_A_STEP = 150


@dataclass(frozen=True, eq=False)
class _CellGeometry:
    xyz: Floats
    """A row a cell."""
    terms: Floats
    """A row a term of the trend, since they are searched one by one, which is many times faster so."""

    @property
    def nbytes(self) -> int:
        return self.xyz.nbytes + self.terms.nbytes


@dataclass(frozen=True)
class GapFiller:
    """Works in transformed units, from the satellite's own data alone. In each step it kriges

        z(s) = β₀ + β₁ lon + β₂ lat + β₃ elevation + ε(s)

    where ε has one exponential variogram for all steps. A step with few values has only β₀.
    """

    layer: Layer
    transform: Transform
    terrain: Layer | None

    def fill(self, step: int, places: Places) -> tuple[Floats, Floats]:
        """The satellite's value at each place, and its variance, which is zero where it was observed."""
        where = None if places.cells else np.concatenate([places.lon, places.lat, places.elevation]).tobytes()
        if where and len(places) > 20_000:
            return self._fill(step, places)
        key = ("filled", self.transform, self.terrain, step, where)
        values, variance = self.layer.memo.get(key, lambda: np.stack(self._fill(step, places)))
        return values, variance

    def error_covariance(self, step: int, places: Places, variance: Floats) -> Floats:
        """Of the fill's errors, scaled to `variance`, which is zero outside the gaps."""
        covariance = np.zeros((len(places), len(places)))
        gaps = np.flatnonzero(variance > 0)
        if len(gaps):
            xyz, terms = self._geometry(places.take(gaps))
            if len(self.layer.rows(step)):
                seen = self._seen(step)
                near = seen.take(nearest_rows(seen.xyz, xyz, max(_MOST_FOR_EXACT, len(gaps))))
                engine, trend = self._engine(near, terms, None)
                among = engine.error_covariance(step, xyz, trend)
            else:
                among = self.variogram().kernel.covariance(xyz, xyz)
            covariance[np.ix_(gaps, gaps)] = rescaled(among, variance[gaps])
        return covariance

    def variogram(self) -> Variogram:
        """One exponential model for all steps, of residuals from each step's trend."""
        key = ("variogram", self.transform, self.terrain)
        held = {"model": "exponential"}
        return self.layer.memo.get(
            key, lambda: fit_variogram(self.residuals(), held=held, white="error_variance").variogram
        )

    def residuals(self, rows: int = _VARIOGRAM_ROWS, rows_a_step: int = _VARIOGRAM_ROWS_A_STEP) -> Sample:
        """Detrended values from steps spread over the period, with both near and far pairs."""
        steps = sorted(self.layer.by_step)
        median_rows = np.median([len(self.layer.rows(step)) for step in steps])
        steps_needed = int(rows / min(rows_a_step, median_rows))
        evenly_spaced = np.linspace(0, len(steps) - 1, steps_needed)
        picks = np.unique(evenly_spaced.round().astype(int))
        size = max(rows_a_step, min(4 * rows_a_step, rows // len(picks)))
        parts = [_detrended(self._seen(steps[pick]), size) for pick in picks]
        value = np.concatenate([part.value for part in parts])
        return Sample(
            xyz=np.concatenate([part.xyz for part in parts]),
            value=value,
            error_variance=np.zeros(len(value)),
            drift=np.ones((len(value), 1)),
            step=np.concatenate([part.step for part in parts]),
        )

    def _krige(self, seen: Sample, xyz: Floats, terms: Floats) -> tuple[Floats, Floats]:
        engine, trend = self._engine(seen, terms, _NEIGHBOURS if len(seen) > _MOST_FOR_EXACT else None)
        mean, variance = engine.predict(int(seen.step[0]), xyz, trend)
        return mean.clip(seen.value.min(), seen.value.max()), variance

    def _engine(self, seen: Sample, terms: Floats, neighbours: int | None) -> tuple[Kriging, Floats]:
        """The solved system, and the targets' terms as it takes them."""
        columns = independent_columns(seen.drift) if len(seen) >= _FEWEST_FOR_TREND else [0]
        # A trend fitted to one narrow swath must not be extended far beyond it.
        trend = terms.clip(seen.drift.min(axis=0), seen.drift.max(axis=0))
        sample = replace(seen, drift=seen.drift[:, columns])
        return krige(self.variogram(), sample, neighbours=neighbours), trend[:, columns]

    @serial_blas()
    def _fill(self, step: int, places: Places) -> tuple[Floats, Floats]:
        layer = self.layer
        observed = layer.gridded(step) if places.cells else layer.sample(step, places.lon, places.lat)
        values = np.array(self.transform.forward(observed))
        variance = np.zeros(len(places))
        gaps = np.isnan(values)
        if not len(layer.rows(step)):
            values[:], variance[:] = self._level_near(step)
        elif gaps.any():
            rows = np.flatnonzero(gaps)
            geometry = self._cell_geometry(rows) if places.cells else self._geometry(places.take(rows))
            values[rows], variance[rows] = self._krige(self._seen(step), *geometry)
        return values, variance

    def _seen(self, step: int) -> Sample:
        """The step's own points, or its cell means where those are fewer."""
        points = self.layer.points(step)
        if len(points) > _MOST_FOR_EXACT:
            cells = self.layer.gridded(step)
            seen = np.flatnonzero(~np.isnan(cells))
            if 0 < len(seen) < len(points):
                return self._sample(step, cells[seen], *self._cell_geometry(seen))
        places = Places(points.lon.astype(float), points.lat.astype(float), np.full(len(points), np.nan))
        return self._sample(step, points.value, *self._geometry(places))

    def _sample(self, step: int, value: Floats, xyz: Floats, terms: Floats) -> Sample:
        size = len(value)
        return Sample(xyz, self.transform.forward(value), np.zeros(size), terms, np.full(size, step))

    def _geometry(self, places: Places) -> tuple[Floats, Floats]:
        """Each place's position in kilometres, and the terms of the trend there."""
        grid = self.layer.grid
        lon = places.lon
        lat = places.lat
        # A slope in longitude would break at the seam of a grid that goes right round.
        eastward = np.zeros(len(lon)) if grid.near_global else grid.unwrap(lon)
        terms = np.stack([np.ones(len(lon)), eastward, lat, elevation(self.terrain, places)]).T
        return local_xyz(lon, lat, grid.centre), terms

    def _cell_geometry(self, cells: Integers) -> tuple[Floats, Floats]:
        """`_geometry` of some of the grid's cells, from that of them all, which is remembered."""

        def compute() -> _CellGeometry:
            xyz, terms = self._geometry(Places.of_cells(self.layer.grid))
            return _CellGeometry(np.ascontiguousarray(xyz), np.ascontiguousarray(terms.T))

        whole = self.layer.memo.get(("geometry", self.terrain), compute)
        return whole.xyz.take(cells, axis=0), whole.terms.take(cells, axis=1).T

    def _level_near(self, step: int) -> tuple[float, float]:
        """For a step with no data at all: the mean and variance of the nearest steps' values."""
        nearest = sorted(self.layer.by_step, key=lambda other: abs(other - step))[:6]
        values = self.transform.forward(np.concatenate([self.layer.points(other).value for other in nearest]))
        return float(values.mean()), float(values.var())


def _detrended(seen: Sample, size: int) -> Sample:
    # A small step keeps its level, since removing that would understate its variance.
    residual = seen
    if len(seen) >= _FEWEST_FOR_TREND:
        coefficients, *_ = np.linalg.lstsq(seen.drift, seen.value)
        residual = replace(seen, value=seen.value - seen.drift @ coefficients)
    return residual.take(_clusters(seen.xyz, size, int(seen.step[0])))


def _clusters(xyz: Floats, size: int, seed: int) -> Integers:
    """Scattered groups of five neighbours, which show both the nugget and the range."""
    if len(xyz) <= size:
        return np.arange(len(xyz))
    centres = np.random.default_rng(seed).choice(len(xyz), size // 5, replace=False)
    _, near = cKDTree(xyz, balanced_tree=False).query(xyz[centres], k=[1, 2, 6, 20, 60])
    return np.unique(near)
