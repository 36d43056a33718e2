"""One satellite's values, frame by frame, less their linear trend."""

from dataclasses import dataclass

import numpy as np

from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.transform import Transform
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo

_FEW_POINTS = 1000
_MOST_POINTS_MAPPED = 300_000
_FRAMES_FOR_TREND = 12
_VALUES_FOR_TREND = 20_000
_FEWEST_FOR_SLOPES = 50
_OFFSET_SHARE = 0.2
_KEPT_BYTES = 3e8


@dataclass(frozen=True, eq=False)
class Frame:
    """In transformed units."""

    lon: Floats
    lat: Floats
    cell: Integers
    value: Floats
    error_variance: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """value = mean + (terms - centre) · slopes. `sd` is that of the values themselves."""

    averaged: bool
    """Whether the values are cells' means, as they are where pixels are finer than needed."""
    mean: float
    sd: float
    centre: Floats
    slopes: Floats

    def departure(self, terms: Floats) -> Floats:
        return (terms - self.centre) @ self.slopes


class Pixels:
    """It owes nothing to any station."""

    def __init__(
        self, layer: Layer, covariates: Drifts, steps: dict[int, int], regression: Regression | None = None
    ) -> None:
        """`steps` gives a step of each frame in which the layer has data. With no `regression`, one is fitted."""
        self.layer = layer
        self.steps = steps
        self.inputs = covariates.inputs
        self.is_mapped = layer.name == self.inputs.reference_layer.name
        """With no stations, this satellite stands for the truth."""
        self.transform = _transform(covariates.inputs, layer)
        self.covariates = covariates
        self._frames = Memo(_KEPT_BYTES, _frame_bytes)
        self.regression = regression or self._fitted_trend()
        self.mean = self.regression.mean
        self.sd = self.regression.sd

    def frame(self, frame: int) -> Frame:
        """Less the trend."""

        def compute() -> Frame:
            raw = self._raw(frame, self.regression.averaged)
            terms = self._pixel_terms(frame, raw, slice(None))
            residual = raw.value - self.mean - self.regression.departure(terms)
            return Frame(raw.lon, raw.lat, raw.cell, residual, raw.error_variance)

        return self._frames.get(frame, compute)

    def trend(self, step: int, places: Places) -> Floats:
        terms = self._terms(self.covariates.at(step, places)[0], places.lon, places.lat)
        return self.mean + self.regression.departure(terms)

    def covariate_effects(self, step: int, cell: int) -> Floats:
        """Each covariate's term of the trend in one cell."""
        on_grid, _ = self.covariates.at(step, self.inputs.cells)
        count = len(self.covariates.layers)
        return (on_grid[cell] - self.regression.centre[:count]) * self.regression.slopes[:count]

    def slopes_in_cells(self, step: int, places: Places) -> Floats:
        """The trend less its mean, as pixels have it: from the covariates of the cell that holds each place."""
        on_grid = self.covariates.at(step, self.inputs.cells)[0]
        covariates = on_grid[self.inputs.grid.nearest_cell(places.lon, places.lat)]
        return self.regression.departure(self._terms(covariates, places.lon, places.lat))

    def _sampled_frames(self, count: int) -> list[int]:
        frames = sorted(self.steps)
        return [
            frames[index] for index in np.unique(np.linspace(0, len(frames) - 1, count).round().astype(int))
        ]

    def _is_finer_than_needed(self, frame: int) -> bool:
        points = self.layer.points(self.steps[frame])
        if len(points) <= (_MOST_POINTS_MAPPED if self.is_mapped else _FEW_POINTS):
            return False
        cells = np.count_nonzero(np.bincount(self.inputs.grid.nearest_cell(points.lon, points.lat)))
        return bool(2 * cells < len(points))

    def _raw(self, frame: int, averaged: bool) -> Frame:
        points = self.layer.points(self.steps[frame])
        grid = self.inputs.grid
        transform = self.transform
        lon = grid.unwrap(points.lon.astype(float))
        lat = points.lat.astype(float)
        value = transform.forward(points.value.astype(float))
        cell = grid.nearest_cell(lon, lat)
        # A product's published envelope is mostly bias, which the model has a field for.
        if points.error is not None and (self.is_mapped or self.layer.source.error is not None):
            error_variance = transform.forward_variance(points.value, points.error)
        else:
            error_variance = np.broadcast_to(0.0, len(value))
        if not averaged:
            return Frame(lon, lat, cell, value, error_variance)
        count = np.bincount(cell)
        seen = np.flatnonzero(count)

        def mean(values: Floats) -> Floats:
            return np.bincount(cell, values)[seen] / count[seen]

        return Frame(mean(lon), mean(lat), seen, mean(value), mean(error_variance) / count[seen])

    def _fitted_trend(self) -> Regression:
        """Least squares on a sample of the pixels."""
        averaged = any(map(self._is_finer_than_needed, self._sampled_frames(4)))
        wanted = max(_FRAMES_FOR_TREND, _VALUES_FOR_TREND * len(self.layer.by_step) // self.layer.count)
        frames = self._sampled_frames(min(wanted, len(self.steps)))
        term_parts = []
        value_parts = []
        for frame in frames:
            raw = self._raw(frame, averaged)
            some = np.random.default_rng(0).permutation(len(raw.value))[
                : _VALUES_FOR_TREND // len(frames) + 50
            ]
            term_parts.append(self._pixel_terms(frame, raw, some))
            value_parts.append(raw.value[some])
        terms = np.vstack(term_parts)
        values = np.concatenate(value_parts)
        mean = float(values.mean())
        centre = terms.mean(axis=0)
        spread = terms.std(axis=0)
        usable = (spread > 1e-9 * np.abs(centre)) & (len(values) >= _FEWEST_FOR_SLOPES)
        standard = (terms - centre)[:, usable] / spread[usable]
        slopes = np.zeros(len(spread))
        slopes[usable] = np.linalg.lstsq(standard, values - mean, rcond=1e-3)[0] / spread[usable]
        return Regression(averaged, mean, float(values.std()), centre, slopes)

    def _pixel_terms(self, frame: int, raw: Frame, rows: Integers | slice) -> Floats:
        on_grid = self.covariates.at(self.steps[frame], self.inputs.cells)[0]
        return self._terms(on_grid[raw.cell[rows]], raw.lon[rows], raw.lat[rows])

    def _terms(self, covariates: Floats, lon: Floats, lat: Floats) -> Floats:
        """The map's own trend also has slopes east and north."""
        if self.is_mapped and not self.inputs.grid.near_global:
            return np.column_stack([covariates, self.inputs.grid.unwrap(lon), lat])
        return covariates


def _transform(inputs: Inputs, layer: Layer) -> Transform:
    """The study's offset is in its own quantity's units. One of 1 µg/m³ would make a logarithm of AOD linear."""
    if not inputs.transform.log or layer.quantity == inputs.study.quantity:
        return inputs.transform
    lowest, typical = np.array(
        [(rows.value.min(), np.abs(rows.value).mean()) for rows in layer.by_step.values()]
    ).T
    return Transform(
        log=True, offset=float(max(_OFFSET_SHARE * np.median(typical), -2 * lowest.min())) or 1.0
    )


def _frame_bytes(frame: Frame) -> float:
    return 5 * frame.value.nbytes
