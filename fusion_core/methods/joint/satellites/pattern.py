"""The persistent pattern that a satellite shows: what it reads at a place in every frame.

value(place, frame) = mean(place) + level(frame) + anomaly, by alternating least squares. Every frame counts
towards the means, the one in hand too: a mean of the others would hold that frame's anomaly with its sign
reversed, which a regression on both can exploit. The means are then kriged, each with its standard error.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fusion_core.methods.joint.families import Options, SatelliteFamily
from fusion_core.methods.joint.satellites.imagery import Imagery, Quota
from fusion_core.methods.joint.satellites.pixels import Frame, Pixels
from fusion_core.methods.joint.satellites.supports import MANY_VALUES, Supports
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.geometry.places import extent_km
from fusion_core.spatial.geometry.pyramid import spread_order
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.kriging.error_covariance import error_covariance
from fusion_core.spatial.points import Points
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress

_FEWEST_FRAMES = 4
_FEWEST_PLACES = 3
_LEAST_VISITS = 1.5
_SWEEPS = 6
_SWEEPS_OF_MANY = 2
_TERMS = 1200
_ROUGH = {"smoothness": 0.5, "second_smoothness": 0.5}
"""A smoother field would carry the slope of a town at the image's edge far out beyond it."""
_QUOTA = Quota(near=16, far=2, adjacent=0)


@dataclass(frozen=True, eq=False)
class Parts:
    """The pattern at some places, in transformed units."""

    broad: Floats
    fine: Floats
    variance: Floats

    @property
    def total(self) -> Floats:
        return self.broad + self.fine

    def take(self, rows: Integers) -> "Parts":
        return Parts(self.broad[rows], self.fine[rows], self.variance[rows])


@dataclass(frozen=True, eq=False)
class PatternParameters:
    means: "_Means"
    kernel: Kernel
    """Of the means, in units of their `scale`."""


class Pattern:
    def __init__(self, pixels: Pixels, parameters: PatternParameters) -> None:
        self._inputs = pixels.inputs
        self.supports = Supports(pixels)
        means = parameters.means
        self.seen = means.supports
        self._scale = means.scale
        self._imagery = _as_image(means, self.supports, pixels.inputs)
        self._kernel = parameters.kernel
        self.sd = float(np.sqrt(max(0.0, means.value.var() - means.variance.mean())))
        self.anomaly_sd = float(np.sqrt(means.anomaly_variance))

    def at(self, places: Places) -> Parts:
        if places.cells:
            return self._on_grid
        if self.supports.are_cells:
            return self._on_grid.take(self._inputs.grid.nearest_cell(places.lon, places.lat))
        return self._kriged(places)

    def at_pixels(self, frame: Frame) -> Floats:
        return self.on_supports[self.supports.of(frame)]

    def error_covariance(self, xyz: Floats) -> Floats:
        given = self._imagery.around(0, xyz, Quota(near=1, far=0, adjacent=0)).trimmed().points
        return self._scale**2 * error_covariance(self._kernel, Points.of(xyz), given)[0]

    @cached_property
    def _on_grid(self) -> Parts:
        return self._kriged(self._inputs.cells)

    @cached_property
    def on_supports(self) -> Floats:
        return self._at_supports.total

    @property
    def leverage(self) -> float:
        """How far the pattern follows a change in one pixel: typically its own variance over the anomalies'."""
        variance = float(np.median(self._at_supports.variance[self.seen]))
        return variance / max(self.anomaly_sd**2, _LEAST_VISITS * variance, 1e-100)

    @cached_property
    def variance_where_seen(self) -> float:
        """The most at any support."""
        return float(self._at_supports.variance[self.seen].max())

    @cached_property
    def _at_supports(self) -> Parts:
        return self.at(self.supports.places)

    def _kriged(self, places: Places) -> Parts:
        targets = self._imagery.targets(self._inputs, places)
        found = self._imagery.krige(self._kernel, Points.of(targets.xyz), targets, _QUOTA)
        ranges = [each.range_km * each.is_spatial for each in self._kernel.components]
        broadest = int(np.argmax(ranges))
        broad = found.latent[:, broadest] * self._kernel.components[broadest].loadings[0]
        return Parts(
            broad=self._scale * broad,
            fine=self._scale * (found.mean - broad),
            variance=self._scale**2 * found.variance,
        )


def fit_pattern(pixels: Pixels, progress: Progress) -> PatternParameters | None:
    """None where the record is too short, or places are not seen again."""
    if len(pixels.steps) < _FEWEST_FRAMES:
        return None
    supports = Supports(pixels)
    means = _Means.of(pixels, supports, progress)
    if not means:
        return None
    imagery = _as_image(means, supports, pixels.inputs)
    options = Options(
        max(1.0, extent_km(imagery.pixels(0, 0).xyz)), anisotropy=False, through_time=False, held=_ROUGH
    )
    family = SatelliteFamily(options, truth=0, real_nugget=True)
    return PatternParameters(means, imagery.fit(family, _TERMS, progress).estimate.kernel)


def _as_image(means: "_Means", supports: Supports, inputs: Inputs) -> Imagery:
    places = supports.places.take(means.supports)
    points = Points.of(
        inputs.xyz(places), error_variance=means.variance / means.scale**2, value=means.value / means.scale
    )
    order = spread_order(
        inputs.grid.unwrap(places.lon), places.lat, np.random.default_rng(0).permutation(len(places))
    )
    return Imagery(partial(_only_image, points.take(order)), [frozenset([0])])


def _only_image(points: Points, source: int, frame: int) -> Points:
    return points


@dataclass(frozen=True, eq=False)
class _Means:
    """At the supports that were seen."""

    supports: Integers
    value: Floats
    variance: Floats
    anomaly_variance: float
    """Of a pixel about its support's mean and its frame's level."""

    @property
    def scale(self) -> float:
        return max(float(self.value.std()), float(np.sqrt(self.variance.mean())))

    @classmethod
    def of(cls, pixels: Pixels, supports: Supports, progress: Progress) -> "_Means | None":
        size = len(supports.places)
        mean = np.zeros(size)
        sweeps = _SWEEPS_OF_MANY if pixels.layer.count > MANY_VALUES else _SWEEPS
        for sweep in range(sweeps):
            count, total, squares = np.zeros((3, size))
            for number in pixels.steps:
                progress("Finding what persists", sweep / sweeps)
                frame = pixels.frame(number)
                support = supports.of(frame)
                departure = frame.value - np.mean(frame.value - mean[support])
                np.add.at(count, support, 1.0)
                np.add.at(total, support, departure)
                np.add.at(squares, support, departure**2)
            mean = total / np.maximum(count, 1)
        seen = np.flatnonzero(count)
        freedom = count.sum() - len(seen) - len(pixels.steps) + 1
        if (
            len(seen) < _FEWEST_PLACES
            or count.sum() < _LEAST_VISITS * len(seen)
            or freedom < len(pixels.steps)
        ):
            return None
        if not mean[seen].std() > 1e-9 * max(pixels.sd, abs(pixels.mean)):
            return None
        anomaly_variance = max(0.0, float(np.sum(squares - count * mean**2))) / freedom
        return cls(
            seen,
            mean[seen] - np.average(mean, weights=count),
            anomaly_variance / count[seen],
            anomaly_variance,
        )
