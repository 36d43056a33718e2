"""The truth with no stations: the first satellite stands for it, and the others help."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.joint.families import OTHER_DAYS
from fusion_core.methods.joint.floor import floor
from fusion_core.methods.joint.mapped.step_sizes import StepSizes
from fusion_core.methods.joint.preview import Nodes
from fusion_core.methods.joint.satellites.imagery import Quota
from fusion_core.methods.joint.satellites.model import Satellites, family_of
from fusion_core.methods.joint.spreads import obstacle_to_fitting, standardized
from fusion_core.methods.joint.targets import Targets
from fusion_core.methods.joint.timeline import Series
from fusion_core.methods.scales import JOINT_SCALES, with_held
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.kernel import CONSTANT, Kernel
from fusion_core.spatial.kriging.error_covariance import error_covariance
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia.scoring import kernel_at
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import Memo

_PIXELS_FOR_COVARIANCE = 2000
_COST_OF_A_SET = 3.0


@dataclass(frozen=True, eq=False)
class Known:
    """At some places in one step, before its anomaly is kriged. In transformed units."""

    persistent: Floats
    like_other_days: Floats
    variance: Floats
    """Of the first."""
    points: Points
    """The places, with their patterns."""
    kernel: Kernel
    """The step's own."""


class MappedSatellite:
    """truth = trend + persistent pattern + resemblance to other days + anomaly, each as `satellites` has it."""

    def __init__(self, series: Series, groups: Sequence[Satellites], held: Mapping[str, Any]) -> None:
        self.series = series
        self.satellites = satellites = groups[0]
        self.satellite = satellites.members[0]
        self.left_out = [member.layer.name for group in groups[1:] for member in group.members]
        self.inputs = self.satellite.pixels.inputs
        self.scale = self.satellite.scale
        self.obstacle = _obstacle(self.inputs, series)
        """Why nothing could be estimated, so that the parameters are the centres of their priors."""
        family = family_of(
            satellites.members, series, satellites.settings, held, satellites.parameters.extent_km
        )
        self.kernel = self._fitted = kernel_at(family, {}) if self.obstacle else satellites.kernel
        self._floor = floor(self.inputs)
        self._sizes = Memo(capacity=4000)
        self._blind_maps = Memo(capacity=1)

    def holding(self, held: Mapping[str, Any]) -> "MappedSatellite":
        """With the first scale changed by hand, and all else as it was fitted."""
        model = copy(self)
        model.kernel = with_held(self.kernel, standardized(held, self.scale), JOINT_SCALES)
        return model

    def roughly(self, held: Mapping[str, Any], step: int, nodes: Nodes) -> Prediction:
        """At some cells, with a variogram held. It lacks the trend, which that leaves alone."""
        model = self.holding(held) if held else self
        return model._about_trend(step, self.inputs.cells.take(nodes.cells), nodes.targets)

    def predict(self, step: int, places: Places) -> Prediction:
        compute = partial(self._about_trend, step, places, self.targets(places))
        is_blind = places.cells and self.satellites.imagery.is_blind(self.satellites.frame(step))
        found = self._blind_maps.get(self.kernel, compute) if is_blind else compute()
        mean = self.satellite.pixels.trend(step, places) + found.mean
        return Prediction(np.maximum(mean, self._floor), found.variance.copy())

    def _about_trend(self, step: int, places: Places, targets: Targets) -> Prediction:
        known = self.known(step, places)
        anomaly = self.satellites.imagery.krige(known.kernel, known.points, targets, self.satellites.quota)
        mean = known.persistent + known.like_other_days + self.scale * anomaly.mean
        return Prediction(mean, known.variance + self.scale**2 * anomaly.variance)

    def known(self, step: int, places: Places) -> Known:
        frame = self.satellites.frame(step)
        pattern, other_days = self.satellite.pattern, self.satellite.other_days
        nothing = np.zeros(len(places))
        points = Points.of(self.inputs.xyz(places), time=frame).with_patterns(self.satellite.heights(places))
        kernel = self._step_sizes(frame).applied_to(self.kernel)
        if not pattern:
            return Known(nothing, nothing, nothing, points, kernel)
        parts = pattern.at(places)
        if not other_days:
            return Known(parts.total, nothing, parts.variance, points, kernel)
        # The anomalies are from the other days' mean, so the kernel holds that mean's error where it was seen.
        unseen = np.maximum(parts.variance - pattern.variance_where_seen, 0)
        resemblance = other_days.at(frame, places)
        kernel = _with_unknown_weights(kernel, resemblance.weight_sd / self.scale)
        return Known(
            parts.total, resemblance.anomaly, unseen, points.with_patterns(resemblance.patterns), kernel
        )

    def targets(self, places: Places) -> Targets:
        return self.satellites.imagery.targets(self.inputs, places, _COST_OF_A_SET)

    def neighbours(self, step: int, targets: Targets) -> Neighbourhoods:
        """The pixels that `predict` kriges the targets from."""
        return self.satellites.imagery.around_nodes(
            self.satellites.frame(step), targets, self.satellites.quota
        )

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Dense, given as many of the pixels nearest to the places as are affordable."""
        known = self.known(step, places)
        xyz = known.points.xyz
        near = max(1, _PIXELS_FOR_COVARIANCE // len(xyz))
        around = self.satellites.imagery.around(
            self.satellites.frame(step), xyz, Quota(near, far=1, adjacent=1)
        )
        by_nearness = around.sets.T[around.sets.T >= 0]
        rows = by_nearness[np.sort(np.unique(by_nearness, return_index=True)[1])]
        given = around.points.take(rows[: 2 * _PIXELS_FOR_COVARIANCE])
        covariance = self.scale**2 * error_covariance(known.kernel, known.points, given)[0]
        if self.satellite.pattern and not self.satellite.other_days:
            covariance += self.satellite.pattern.error_covariance(xyz)
        return covariance

    def _step_sizes(self, frame: int) -> StepSizes:
        imagery = self.satellites.imagery
        if self.obstacle or frame not in imagery.filled[0] or len(imagery.filled[0]) == 1:
            return StepSizes({})
        return self._sizes.get(frame, lambda: StepSizes.fitted(self._fitted, imagery, frame))


def _with_unknown_weights(kernel: Kernel, sd: float) -> Kernel:
    """The error in the patterns' weights for the whole frame is one more component."""
    by_place = kernel.component(OTHER_DAYS)
    assert by_place
    return kernel.with_only([*kernel.components, replace(by_place.with_partial_sill(sd**2), shape=CONSTANT)])


def _obstacle(inputs: Inputs, series: Series) -> str | None:
    rows = np.flatnonzero(series.holds(inputs.reference.step))
    readings = inputs.reference.take(rows[:: 1 + len(rows) // 20_000])
    value = inputs.transform.forward(readings.value)
    return obstacle_to_fitting(Points.of(inputs.xyz(readings.places), time=readings.step, value=value))
