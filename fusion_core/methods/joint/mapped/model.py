"""The truth with no stations: the first satellite stands for it, and the others help."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.joint.floor import floor
from fusion_core.methods.joint.mapped.gaps import gaps_are_informative
from fusion_core.methods.joint.preview import Nodes
from fusion_core.methods.joint.satellites.imagery import Quota
from fusion_core.methods.joint.satellites.model import Satellites, family_of
from fusion_core.methods.joint.spreads import obstacle_to_fitting, standardized
from fusion_core.methods.joint.targets import Targets
from fusion_core.methods.joint.timeline import Series
from fusion_core.methods.scales import JOINT_SCALES, with_held
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.kriging.error_covariance import error_covariance
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.spatial.vecchia.scoring import kernel_at, maximize
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_PIXELS_FOR_COVARIANCE = 2000
_FRAMES_TESTED = 4
_EXTENTS_IN_RANGE = 5
_FROM_THE_EDGES = Quota(near=160, far=0, adjacent=6)


@dataclass(frozen=True, eq=False)
class MappedParameters:
    kernel: Kernel
    history: tuple[float, ...]
    obstacle: str | None = None
    """Why nothing could be estimated, so that the parameters are the centres of their priors."""
    image_variance: float | None = None
    """V, where gaps do not fall at random."""
    slopes: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Of the anomaly, a kilometre along each axis, beyond the satellite's least-squares trend."""


def fit_mapped(
    series: Series, satellites: Satellites, held: Mapping[str, Any], progress: Progress
) -> MappedParameters:
    """The satellites' own kernel, unless the gaps do not fall at random."""
    satellite = satellites.members[0]
    inputs = satellite.pixels.inputs
    maximum = satellites.parameters.maximum
    family = family_of(satellites.members, series, satellites.settings, held, satellites.parameters.extent_km)
    if obstacle := _obstacle(inputs, series):
        return MappedParameters(kernel_at(family, {}), maximum.estimate.history, obstacle)
    frames = sorted(satellite.pixels.steps)
    images = [satellite.points(0, frame) for frame in frames[:: 1 + len(frames) // _FRAMES_TESTED]]
    if held or not gaps_are_informative(images):
        return MappedParameters(satellites.kernel, maximum.estimate.history)
    unbounded = {"model": "exponential", "range_km": _EXTENTS_IN_RANGE * family.options.extent_km}
    plain = replace(family, options=replace(family.options, scales=1, held=unbounded))
    found = maximize(plain, maximum.sample, progress=progress)
    slopes = np.zeros(3) if inputs.grid.near_global else _generalized_slopes(found.kernel, maximum.sample)
    return MappedParameters(
        found.kernel,
        found.history,
        image_variance=2 * satellites.kernel.variance,
        slopes=tuple(slopes.tolist()),
    )


class MappedSatellite:
    """truth = trend + persistent pattern + anomaly, each as `satellites` has it.

    Where gaps do not fall at random, the anomaly is given one exponential scale much longer than the region, which does
    not return to any mean, and the trend is by generalized least squares. Such a process has no sill, so its
    kriging variance v is held under V, the variance of the difference between two unrelated pixels, as
    1 / (1/v + 1/V).
    """

    def __init__(self, series: Series, groups: Sequence[Satellites], parameters: MappedParameters) -> None:
        self.series = series
        self.parameters = parameters
        self.satellites = satellites = groups[0]
        self.satellite = satellites.members[0]
        self.left_out = [member.layer.name for group in groups[1:] for member in group.members]
        self.inputs = self.satellite.pixels.inputs
        self.scale = self.satellite.scale
        self.kernel = parameters.kernel
        self._imagery = satellites.imagery
        self._quota = satellites.quota
        self._slopes = np.array(parameters.slopes)
        self._floor = floor(self.inputs)
        if parameters.image_variance is not None:
            pixels = partial(_less_slopes, self._imagery.pixels, self.kernel, self._slopes)
            self._imagery = replace(self._imagery, pixels=pixels)
            self._quota = _FROM_THE_EDGES.times(satellites.settings.neighbours / len(satellites.members))

    def holding(self, held: Mapping[str, Any]) -> "MappedSatellite":
        """With the first scale changed by hand, and all else as it was fitted."""
        model = copy(self)
        model.kernel = with_held(self.kernel, standardized(held, self.scale), JOINT_SCALES)
        return model

    def roughly(self, held: Mapping[str, Any], step: int, nodes: Nodes) -> Prediction:
        """At some cells, with a variogram held. It lacks the trend and the pattern's mean, which that leaves alone."""
        anomaly = (self.holding(held) if held else self)._anomaly(step, nodes.targets)
        if not self.satellite.pattern:
            return anomaly
        pattern = self.satellite.pattern.at(self.inputs.cells)
        return Prediction(anomaly.mean, anomaly.variance + pattern.variance[nodes.cells])

    def _anomaly(self, step: int, targets: Targets) -> Prediction:
        """In transformed units."""
        anomaly = self._imagery.krige(self.kernel, self.satellites.frame(step), targets, self._quota)
        sloping = anomaly.mean + targets.xyz @ self._slopes
        variance = anomaly.variance
        if (bound := self.parameters.image_variance) is not None:
            variance *= bound / (bound + variance)
        return Prediction(self.scale * sloping, self.scale**2 * variance)

    def predict(self, step: int, places: Places) -> Prediction:
        anomaly = self._anomaly(step, self.targets(places))
        mean = self.satellite.pixels.trend(step, places) + anomaly.mean
        variance = anomaly.variance
        if self.satellite.pattern:
            pattern = self.satellite.pattern.at(places)
            mean += pattern.total
            variance += pattern.variance
        return Prediction(np.maximum(mean, self._floor), variance)

    def targets(self, places: Places) -> Targets:
        return self.satellites.imagery.targets(self.inputs, places)

    def neighbours(self, step: int, targets: Targets) -> Neighbourhoods:
        """The pixels that `predict` kriges the targets from."""
        return self._imagery.around_nodes(self.satellites.frame(step), targets, self._quota)

    def sloping(self, xyz: Floats) -> Floats:
        """What the anomaly's own slopes add, in transformed units."""
        return self.scale * xyz @ self._slopes

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Dense, given as many of the pixels nearest to the places as are affordable."""
        xyz = self.inputs.xyz(places)
        frame = self.satellites.frame(step)
        near = max(1, _PIXELS_FOR_COVARIANCE // len(xyz))
        around = self.satellites.imagery.around(frame, xyz, Quota(near, far=1, adjacent=1))
        by_nearness = around.sets.T[around.sets.T >= 0]
        rows = by_nearness[np.sort(np.unique(by_nearness, return_index=True)[1])][
            : 2 * _PIXELS_FOR_COVARIANCE
        ]
        covariance = (
            self.scale**2
            * error_covariance(self.kernel, Points.of(xyz, time=frame), around.points.take(rows))[0]
        )
        return (
            covariance + self.satellite.pattern.error_covariance(xyz)
            if self.satellite.pattern
            else covariance
        )


def _generalized_slopes(kernel: Kernel, sample: Neighbourhoods) -> Floats:
    """East and north, by generalized least squares: the regression of innovations on those of the position."""
    points, sets = sample
    targets = points.take(sets[:, -1])
    neighbours = sets[:, :-1]
    given = condition(kernel, targets, Neighbourhoods(points, neighbours), weights=True)
    sd = np.sqrt(given.variance + kernel.noise_variance(targets))
    position = _gains(kernel)[points.source, None] * points.xyz[:, :2]
    of_position = position[sets[:, -1]] - np.einsum("ij,ijk->ik", given.weights, position[neighbours])
    slopes = np.linalg.lstsq(of_position / sd[:, None], (targets.value - given.mean) / sd)[0]
    return np.append(slopes, 0.0)


def _less_slopes(
    pixels: Callable[[int, int], Points], kernel: Kernel, slopes: Floats, source: int, frame: int
) -> Points:
    points = pixels(source, frame)
    return points._replace(value=points.value - _gains(kernel)[source] * points.xyz @ slopes)


def _gains(kernel: Kernel) -> Floats:
    loadings = np.array(kernel.components[0].loadings)
    return loadings / loadings[0]


def _obstacle(inputs: Inputs, series: Series) -> str | None:
    rows = np.flatnonzero(series.holds(inputs.reference.step))
    readings = inputs.reference.take(rows[:: 1 + len(rows) // 20_000])
    value = inputs.transform.forward(readings.value)
    return obstacle_to_fitting(Points.of(inputs.xyz(readings.places), time=readings.step, value=value))
