"""A study's sources as rows of one process: satellites first, and last the source that is mapped."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.memo import Memo
from fusion_core.methods.joint.edges import EdgeEffect
from fusion_core.methods.joint.satellites import Satellite, satellite_layers
from fusion_core.methods.joint.scene import EVERYTHING, Quota, Scene, Stations
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.progress import Progress, tracked
from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.pyramid import shifted, stacked
from fusion_core.spatial.sample import independent_columns
from fusion_core.spatial.vecchia import as_rows

_MOST_EXACT_ROWS, _MOST_EXACT_WORK = 300, 4e9
_PIXEL_TERMS, _PIXEL_TERMS_ALONE = 1200, 8000
_STEPS_ALONE = 12
_READINGS_A_TERM = 8
ISOTROPIC = Variogram()


class Data:
    def __init__(self, covariates: Drifts, settings: Mapping[str, Any], like: "Data | None" = None) -> None:
        """The satellites keep the scales and the gaps that they have in `like`: a hidden block is no cloud."""
        inputs = self.inputs = covariates.inputs
        self.covariates = covariates
        self.satellites: list[Satellite] = []
        for index, layer in enumerate(satellite_layers(inputs)):
            mapped = layer is inputs.reference_layer and settings["edge_effect"]
            edges = (
                like.satellites[index].edges if like else EdgeEffect.found(inputs, layer) if mapped else None
            )
            own = Satellite(layer, covariates, not inputs.has_stations, edges)
            own.scale = like.satellites[index].scale if like else own.scale
            self.satellites.append(own)
        self.others = len(self.satellites) - (not inputs.has_stations)
        self.exact = _is_small(inputs)
        self.quota = (
            EVERYTHING
            if self.exact
            else Quota.usual(self.others, inputs.has_stations, settings["neighbours"])
        )
        self._scenes = Memo(capacity=2)
        self.readings: dict[int, Integers] = {}
        """The stations' readings in each step, in the order of their rows."""
        if inputs.has_stations:
            self._add_stations()
        else:
            self.mean, self.scale = 0.0, self.satellites[-1].scale

    def _add_stations(self) -> None:
        readings, transform, random = self.inputs.reference, self.inputs.transform, np.random.default_rng(0)
        self.readings = {step: random.permutation(rows) for step, rows in readings.by_step().items()}
        raw = np.empty((len(readings), len(self._names)))
        for step, rows in self.readings.items():
            raw[rows] = self._raw_terms(step, readings.places.take(rows))
        usable = independent_columns(np.column_stack([np.ones(len(raw)), raw]))[
            1 : 1 + len(raw) // _READINGS_A_TERM
        ]
        self._kept = np.array(usable, int) - 1
        self._centre, self.spread = raw[:, self._kept].mean(axis=0), raw[:, self._kept].std(axis=0)
        self.names = [self._names[column] for column in self._kept]
        self.station_terms = self._standard(raw)
        value = transform.forward(readings.value)
        left = value - self.station_terms @ np.linalg.lstsq(self.station_terms, value)[0]
        self.mean = float(value.mean())
        self.scale = max(float(left.std()), 1e-3 * float(value.std()), 1e-6 * abs(self.mean)) or 1.0
        error = transform.forward_variance(readings.value, np.nan_to_num(readings.error)) / self.scale**2
        self.station_rows = as_rows(
            self.inputs.xyz(readings.places), self.others, error, (value - self.mean) / self.scale
        )

    @property
    def _names(self) -> list[str]:
        usual = (each.usual_name for each in self.satellites if each.usual)
        return [*(layer.name for layer in self.covariates.layers), *usual]

    def terms(self, step: int, places: Places) -> Floats:
        """Of the stations' trend: a constant, the covariates, and what each satellite usually reads."""
        return self._standard(self._raw_terms(step, places))

    def _raw_terms(self, step: int, places: Places) -> Floats:
        cells = self.inputs.grid.nearest_cell(places.lon, places.lat)
        usual = (each.usual.at(step)[cells] for each in self.satellites if each.usual)
        return np.column_stack([self.covariates.at(step, places)[0], *usual])

    def _standard(self, raw: Floats) -> Floats:
        return np.column_stack([np.ones(len(raw)), (raw[:, self._kept] - self._centre) / self.spread])

    def scene(self, step: int, shape: Variogram = ISOTROPIC) -> Scene:
        """With no stations, neighbours are the nearest under `shape`'s anisotropy."""
        metric = replace(
            ISOTROPIC, anisotropy_ratio=shape.anisotropy_ratio, anisotropy_angle=shape.anisotropy_angle
        )
        metric = ISOTROPIC if self.inputs.has_stations else metric
        return self._scenes.get((step, metric), lambda: Scene(self._parts(step), metric))

    def _parts(self, step: int) -> list[Floats]:
        # A product's published envelope is mostly bias, which the model has a field for.
        parts = [
            each.rows(step, source, source == self.others or each.layer.source.error is not None)
            for source, each in enumerate(self.satellites)
        ]
        stations = [self.station_rows[self.readings.get(step, [])]] if self.inputs.has_stations else []
        return parts + stations


def _is_small(inputs: Inputs) -> bool:
    steps = range(len(inputs.steps))
    if sum(layer.count for layer in satellite_layers(inputs)) > 30 * _MOST_EXACT_ROWS * len(steps):
        return False
    stations = np.bincount(inputs.reference.step, minlength=len(steps)) * inputs.has_stations
    rows = stations + sum(
        np.array([len(layer.points(step)) for step in steps]) for layer in satellite_layers(inputs)
    )
    return bool(rows.max() <= _MOST_EXACT_ROWS and np.sum(rows**4.0) <= _MOST_EXACT_WORK)


@dataclass(frozen=True, eq=False)
class Extract:
    """The rows that the likelihood uses. The stations' readings come first, in their own order."""

    rows: Floats
    pixel_sets: Integers
    """Of a sample of pixels, each ending in the pixel itself."""
    stations: list[Stations]

    @classmethod
    def of(cls, data: Data, shape: Variogram, progress: Progress) -> "Extract":
        inputs, steps = data.inputs, _steps(data)
        rows = [data.station_rows if inputs.has_stations else np.empty((0, 6))]
        sets, stations, count = [], [], len(rows[0])
        for step in tracked(steps, "Finding neighbours", progress):
            scene, readings = data.scene(step, shape), data.readings.get(step, np.empty(0, int))
            own = _pixel_sets(data, scene, step, len(steps))
            xyz = rows[0][readings, :3]
            near = scene.pixels(data.others, xyz, data.quota.other_near, data.quota.other_far)
            parts = [own, near, scene.pixels(data.others, xyz, 1)]
            kept = np.setdiff1d(np.concatenate([part.ravel() for part in parts]), [-1])
            own, near, nearest = (
                shifted(np.where(part < 0, -1, kept.searchsorted(part)), count) for part in parts
            )
            rows.append(scene.rows[kept])
            sets.append(own)
            stations += [Stations(readings, xyz, near, nearest, data.quota)] if len(readings) else []
            count += len(kept)
        return cls(np.vstack(rows), stacked(sets), stations)

    def station_sets(self, folds: Integers | None = None) -> tuple[Integers, int]:
        """A set for each reading, and how many leading columns are readings: the earlier ones, or other folds'."""
        own, pixels = zip(
            *(each.earlier() if folds is None else each.apart(folds) for each in self.stations), strict=True
        )
        order, readings = np.argsort(np.concatenate([each.readings for each in self.stations])), stacked(own)
        return np.hstack([readings, stacked(pixels)])[order], readings.shape[1]


def _steps(data: Data) -> list[int]:
    seen = {step for each in data.satellites for step in each.layer.by_step}
    steps = sorted(seen | set(data.readings))
    if data.inputs.has_stations or data.exact:
        return steps
    most = max(_STEPS_ALONE, _PIXEL_TERMS_ALONE * len(steps) // data.satellites[-1].layer.count)
    return steps[:: -(-len(steps) // most)]


def _pixel_sets(data: Data, scene: Scene, step: int, steps: int) -> Integers:
    """Half of the sample is early in the order, where neighbours are far apart and show the long range."""
    random, sets = np.random.default_rng(step), []
    total = _PIXEL_TERMS if data.inputs.has_stations else _PIXEL_TERMS_ALONE // len(data.satellites)
    quota, count = data.quota if data.exact else Quota(16, 3, 6, 1, 4), -(-total // steps)
    for source, size in enumerate(np.diff(scene.starts)[: len(data.satellites)].tolist()):
        ranks = np.arange(size)
        if size > count and not data.exact:
            ranks = random.choice(size, count, replace=False, p=_chances(size))
        if size:
            targets, before = scene.conditionals(source, ranks, quota)
            sets.append(np.column_stack([before, targets]))
    return stacked(sets)


def _chances(size: int) -> Floats:
    early = 1 / (np.arange(size) + 10)
    return (early / early.sum() + 1 / size) / 2
