"""The fitted process, and its predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from fusion_core.arrays import Floats, Integers
from fusion_core.methods.base import Prediction
from fusion_core.methods.joint.data import ISOTROPIC, Data, Extract
from fusion_core.methods.joint.estimation import Family, maximize, standardized
from fusion_core.methods.joint.ground import Design, Ground, Prior, Whitened
from fusion_core.methods.joint.scene import Scene
from fusion_core.prepare import Places
from fusion_core.progress import Progress
from fusion_core.spatial.pyramid import stacked
from fusion_core.spatial.threads import chunks, serial_blas
from fusion_core.spatial.vecchia import Kernel, as_rows

_STATION_TERMS = 2500
_ROUNDS = 3
_PLACES_AT_ONCE = 20_000
_SETS_IN_A_MAP, _WIDEST_TILE = 5000, 4
_ROWS_FOR_COVARIANCE = 2000


@dataclass(frozen=True, eq=False)
class Model:
    data: Data
    extract: Extract
    kernel: Kernel
    ground: Ground | None
    history: tuple[float, ...]

    @classmethod
    @serial_blas()
    def fit(
        cls, data: Data, settings: Mapping[str, Any], held: Mapping[str, Any], progress: Progress
    ) -> "Model":
        family, extract = _family(data, settings, held), Extract.of(data, ISOTROPIC, progress)
        position: Floats = np.zeros(len(family.spreads))
        if data.inputs.has_stations:
            return cls._with_stations(data, extract, family, position, progress)
        if not data.exact:
            # A rough fit gives the anisotropy under which neighbours are then chosen.
            position = maximize(family, position, extract.rows, extract.pixel_sets[::5], progress)[0]
            extract = Extract.of(data, family.kernel(position).variogram, progress)
        position, history = maximize(family, position, extract.rows, extract.pixel_sets, progress)
        return cls(data, extract, family.kernel(position), None, tuple(history))

    @classmethod
    def _with_stations(
        cls, data: Data, extract: Extract, family: Family, position: Floats, progress: Progress
    ) -> "Model":
        """The kernel and the linear part in turn. The kernel sees a draw of that part, not its best fit."""
        design, random, history = Design.of(data, extract), np.random.default_rng(0), []
        chosen = np.sort(random.permutation(len(design.sets))[:_STATION_TERMS])
        sets, rows = (
            stacked([np.column_stack([design.sets[chosen], chosen]), extract.pixel_sets]),
            extract.rows.copy(),
        )
        shock = random.normal(size=design.matrix.shape[1]) * (
            np.arange(design.matrix.shape[1]) > len(data.names)
        )
        for turn in range(_ROUNDS + 1):
            whitened = Whitened.of(design, family.kernel(position), extract.rows)
            expected = _expected(data, family.kernel(position), family.extent_km)
            ground = Ground(whitened, Prior.fitted(whitened, expected, family.extent_km))
            if turn < _ROUNDS:
                drawn = ground.mean + np.linalg.cholesky(ground.covariance) @ shock
                rows[: len(design.sets), 5] = data.station_rows[:, 5] - design.matrix @ drawn
                position, found = maximize(family, position, rows, sets, progress, rough=turn < _ROUNDS - 1)
                history += found
        return cls(data, extract, family.kernel(position), ground, tuple(history))

    @serial_blas()
    def holding(self, held: Mapping[str, Any]) -> "Model":
        """With the first scale changed by hand, and all else as it was fitted."""
        kernel = replace(
            self.kernel, variogram=replace(self.kernel.variogram, **standardized(held, self.data.scale))
        )
        ground = self.ground and Ground(
            Whitened.of(self.ground.design, kernel, self.extract.rows), self.ground.prior
        )
        return replace(self, kernel=kernel, ground=ground)

    @serial_blas()
    def predict(self, step: int, places: Places, rough: bool = False) -> Prediction:
        data = self.data
        xyz, scene = data.inputs.xyz(places), data.scene(step, self.kernel.variogram)
        tile = self._tile_width(rough) if places.cells else 1
        row, column = np.divmod(np.arange(len(xyz)), data.inputs.grid.columns)
        group = row // tile * data.inputs.grid.columns + column // tile if tile > 1 else np.arange(len(xyz))
        group = np.arange(len(xyz)) // 512 if data.exact else group
        terms = data.terms(step, places) if self.ground else np.empty((len(xyz), 0))
        order, found = np.argsort(group, kind="stable"), np.empty((len(xyz), 2))
        for some in (order[each] for each in chunks(len(xyz), _PLACES_AT_ONCE)):
            found[some] = self._predict(
                step, scene, xyz[some], terms[some], group[some], min(tile, _WIDEST_TILE) ** 2 - 1
            )
        trend = data.mean if self.ground else data.satellites[-1].trend(step, places)
        return Prediction(trend + data.scale * found[:, 0], data.scale**2 * found[:, 1])

    def _tile_width(self, rough: bool) -> int:
        """Cells in a tile share one set, and so one factorization."""
        needed = int(np.ceil(np.sqrt(self.data.inputs.grid.size / _SETS_IN_A_MAP)))
        return 3 * needed if rough else min(needed, _WIDEST_TILE)

    def _predict(
        self, step: int, scene: Scene, xyz: Floats, terms: Floats, group: Integers, extra: int
    ) -> Floats:
        edges = np.append(np.flatnonzero(np.diff(group, prepend=-1)), len(group))
        sets, own = scene.around(
            np.add.reduceat(xyz, edges[:-1]) / np.diff(edges)[:, None], self.data.quota, extra
        )
        found = self.kernel.krige(
            scene.rows, sets, as_rows(xyz, self.data.others), edges, own * bool(self.ground)
        )
        if not self.ground:
            return found
        readings = self.data.readings.get(step, np.empty(0, int))[sets[:, :own] - scene.starts[-2]]
        return found[:, :2] + self.ground.correction(
            terms, xyz, readings.repeat(np.diff(edges), axis=0), found[:, 2:]
        )

    @serial_blas()
    def held_out(self, ground: Ground, folds: Integers) -> Prediction:
        data, (sets, own) = self.data, self.extract.station_sets(folds)
        found = self.kernel.krige(self.extract.rows, sets, data.station_rows, kept=own)
        both = found[:, :2] + ground.held_out_correction(folds, sets[:, :own], found[:, 2:])
        return Prediction(data.mean + data.scale * both[:, 0], data.scale**2 * both[:, 1])

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Dense, given the stations and as many of the pixels nearest the places as are affordable."""
        data, kernel = self.data, self.kernel
        xyz, scene = data.inputs.xyz(places), data.scene(step, kernel.variogram)
        rows = _nearest_rows(scene, xyz)
        given, targets = scene.rows[rows], as_rows(xyz, data.others)
        among = kernel.covariances(given, given)
        factor = np.linalg.cholesky(among + np.diag(kernel.noise(given) + 1e-5 * among.diagonal() + 1e-12))
        half = (
            solve_triangular(factor, kernel.covariances(given, targets), lower=True)
            if len(rows)
            else np.empty((0, len(xyz)))
        )
        covariance = kernel.covariances(targets, targets) - half.T @ half
        if ground := self.ground:
            stations = rows >= scene.starts[-2]
            readings = data.readings.get(step, np.empty(0, int))[rows[stations] - scene.starts[-2]]
            weights = solve_triangular(factor.T, half)[stations].T if len(rows) else half.T
            towards = ground.towards_sites(xyz)[0]
            left = (
                np.hstack([data.terms(step, places), towards])
                - weights @ ground.design.matrix[readings].toarray()
            )
            lasting = ground.persistent.covariance
            covariance += (
                left @ ground.covariance @ left.T
                + lasting(xyz, xyz)
                - towards @ lasting(ground.design.sites, xyz)
            )
        return data.scale**2 * covariance


def _expected(data: Data, kernel: Kernel, extent_km: float) -> Floats:
    """Until the stations show otherwise, a satellite's usual pattern counts as much as its passing ones do."""
    own, lag = kernel.second, extent_km / 4

    def varying(sill: float, range_km: float) -> float:
        return float(replace(own, partial_sill=sill, range_km=range_km).semivariance(lag))

    field = replace(kernel.variogram, nugget=0).semivariance(lag) + own.semivariance(lag)
    gains = np.array([sight.gain for sight in kernel.satellites])
    biases = [varying(sight.bias_variance, sight.bias_range_km) + 1e-9 for sight in kernel.satellites]
    slopes = np.linalg.solve(field * np.outer(gains, gains) + np.diag(biases), field * gains)
    by_name = {
        each.usual_name: each.usual_weight * slope / each.scale
        for each, slope in zip(data.satellites, slopes, strict=True)
    }
    return np.array([by_name.get(name, 0.0) for name in data.names]) * data.spread


def _nearest_rows(scene: Scene, xyz: Floats) -> Integers:
    """An even share from each source: those nearest the places first, then others at random."""
    sources = len(scene.starts) - 1
    nearest, rows = np.unique(scene.pixels(sources, xyz, 1)), []
    for start, end in zip(scene.starts, scene.starts[1:], strict=False):
        own = np.arange(start, end)
        rows.append(own[np.argsort(~np.isin(own, nearest), kind="stable")][: _ROWS_FOR_COVARIANCE // sources])
    return np.concatenate(rows)


def _family(data: Data, settings: Mapping[str, Any], held: Mapping[str, Any]) -> Family:
    inputs = data.inputs
    extent = max(
        1.0,
        float(
            np.linalg.norm(
                np.ptp(
                    inputs.xyz(
                        inputs.reference.places.take(slice(None, None, 1 + len(inputs.reference) // 5000))
                    ),
                    axis=0,
                )
            )
        ),
    )
    white = (
        "error_variance" if not inputs.has_stations and np.isnan(inputs.reference.error).all() else "nugget"
    )
    anisotropy = settings["anisotropy"] and not inputs.grid.near_global and held.get("anisotropy_ratio") != 1
    return Family(data.others, extent, settings["scales"], anisotropy, white, standardized(held, data.scale))
