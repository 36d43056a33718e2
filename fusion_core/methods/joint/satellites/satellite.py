"""One satellite's pixels, taken apart: value = trend + pattern + its resemblance to other days + anomaly."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.joint.families import OTHER_DAYS, SLOPE_BY_PLACE
from fusion_core.methods.joint.satellites.other_days import OtherDays, OtherDaysParameters
from fusion_core.methods.joint.satellites.pattern import Pattern, PatternParameters, fit_pattern
from fusion_core.methods.joint.satellites.pixels import Pixels, Regression
from fusion_core.methods.joint.spreads import Spreads
from fusion_core.prepare import Layer, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.terrain import Terrain
from fusion_core.spatial.geometry.pyramid import spread_order
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.points import Points
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_FLAT_M = 30.0
_FRAMES_FOR_SCALE = 40
_PIXELS_IN_AN_IMAGE = 300


@dataclass(frozen=True, eq=False)
class SatelliteParameters:
    regression: Regression
    pattern: PatternParameters | None
    other_days: OtherDaysParameters | None
    spreads: Spreads
    """Of what the trend and the pattern leave."""


@dataclass(frozen=True, eq=False)
class Satellite:
    pixels: Pixels
    pattern: Pattern | None
    other_days: OtherDays | None
    parameters: SatelliteParameters
    terrain: Terrain | None = None
    """Whose height is its one pattern."""

    @classmethod
    def fit(cls, layer: Layer, covariates: Drifts, steps: dict[int, int], progress: Progress) -> "Satellite":
        pixels = Pixels(layer, covariates, steps)
        of_pattern = fit_pattern(pixels, progress)
        pattern = Pattern(pixels, of_pattern) if of_pattern else None
        other_days = OtherDays.fit(pixels, pattern) if pattern else None
        of_other_days = other_days.parameters if other_days else None
        parameters = SatelliteParameters(
            pixels.regression, of_pattern, of_other_days, _spreads(pixels, pattern)
        )
        return cls(pixels, pattern, other_days, parameters)

    @classmethod
    def of(
        cls, layer: Layer, covariates: Drifts, steps: dict[int, int], parameters: SatelliteParameters
    ) -> "Satellite":
        pixels = Pixels(layer, covariates, steps, parameters.regression)
        pattern = Pattern(pixels, parameters.pattern) if parameters.pattern else None
        other_days = (
            OtherDays(pixels, pattern, parameters.other_days) if pattern and parameters.other_days else None
        )
        return cls(pixels, pattern, other_days, parameters)

    @property
    def layer(self) -> Layer:
        return self.pixels.layer

    @property
    def scale(self) -> float:
        return self.parameters.spreads.within

    @property
    def has_images(self) -> bool:
        """And not only values at a few sites."""
        return self.layer.count >= _PIXELS_IN_AN_IMAGE * len(self.layer.by_step)

    @property
    def rank(self) -> int:
        """How many patterns its points carry."""
        return self.other_days.carried if self.other_days else int(self.terrain is not None)

    @property
    def name_of_patterns(self) -> str:
        return "" if not self.rank else OTHER_DAYS if self.other_days else SLOPE_BY_PLACE

    def with_terrain(self) -> "Satellite":
        """A mapped image that other days say nothing of can still follow the hills."""
        if self.other_days or not (self.pixels.is_mapped and self.has_images):
            return self
        terrain = Terrain.of(self.pixels.covariates)
        return (
            replace(self, terrain=terrain)
            if terrain.height(self.pixels.inputs.cells).std() > _FLAT_M
            else self
        )

    def heights(self, places: Places) -> Floats:
        """A column, standardized; or no column."""
        if self.terrain is None:
            return np.empty((len(places), 0))
        of_cells = self.terrain.height(self.pixels.inputs.cells)
        return (self.terrain.height(places)[:, None] - of_cells.mean()) / of_cells.std()

    def points(self, source: int, number: int, rank: int = 0) -> Points:
        """A frame's standardized anomalies, from coarse to fine, with room for so many patterns."""
        frame = self.pixels.frame(number)
        anomaly = _less_pattern(self.pixels, self.pattern, number)
        patterns: Floats = np.zeros((len(anomaly), rank))
        if self.other_days:
            resemblance = self.other_days.at_pixels(number)
            anomaly = anomaly - resemblance.anomaly
            patterns = resemblance.patterns if self.rank else patterns
        elif self.terrain:
            patterns = self.heights(Places(frame.lon, frame.lat, np.full(len(anomaly), np.nan)))
        points = Points.of(
            local_xyz(frame.lon, frame.lat, self.pixels.inputs.grid.centre),
            time=number,
            source=source,
            error_variance=frame.error_variance / self.scale**2,
            value=anomaly / self.scale,
        )
        order = spread_order(frame.lon, frame.lat, np.random.default_rng(number).permutation(points.size))
        return points.with_patterns(patterns).take(order)


def _less_pattern(pixels: Pixels, pattern: Pattern | None, number: int) -> Floats:
    frame = pixels.frame(number)
    return frame.value - pattern.at_pixels(frame) if pattern else frame.value


def _spreads(pixels: Pixels, pattern: Pattern | None) -> Spreads:
    frames = sorted(pixels.steps)[:: 1 + len(pixels.steps) // _FRAMES_FOR_SCALE]
    anomalies = (_less_pattern(pixels, pattern, number) for number in frames)
    samples = [each[:: 1 + len(each) // 2000] for each in anomalies]
    frame = np.repeat(frames, [len(each) for each in samples])
    return Spreads.of(np.concatenate(samples), frame, size=abs(pixels.mean))
