"""What the satellites say together, before any station is heard.

satellite k = trend_k + pattern_k(place) + resemblance_k(place, frame) + scale_k · anomaly_k(place, frame), with the
anomalies of all the satellites in one process (`families.SatelliteFamily`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fusion_core.methods.joint.families import Options, SatelliteFamily
from fusion_core.methods.joint.satellites.imagery import Imagery, Maximum, Quota
from fusion_core.methods.joint.satellites.satellite import Satellite
from fusion_core.methods.joint.settings import Settings
from fusion_core.methods.joint.spreads import standardized
from fusion_core.methods.joint.targets import Targets
from fusion_core.methods.joint.timeline import Series
from fusion_core.prepare import Inputs, Layer
from fusion_core.spatial.geometry.places import extent_km
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Points
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_TERMS = 1500
_MOST_TERMS = 6000


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The satellites' anomalies at some places, given all their pixels."""

    parts: Floats
    """By place, satellite and component of the kernel, in transformed units."""
    unseen: Floats
    """The sd that the pixels leave of the anomalies, as a share of their sd within a frame."""


@dataclass(frozen=True, eq=False)
class GroupParameters:
    extent_km: float
    maximum: Maximum


class Satellites:
    """Those that share a clock: the steps themselves, or composites of one length. The mapped one is first."""

    def __init__(
        self, members: Sequence[Satellite], series: Series, settings: Settings, parameters: GroupParameters
    ) -> None:
        self.members = tuple(members)
        self.settings = settings
        self.parameters = parameters
        self.kernel = parameters.maximum.estimate.kernel
        self.imagery = _imagery(self.members).under(parameters.maximum.metric)
        self.quota = _quota(len(members), members[0].pixels.is_mapped).times(settings.neighbours)
        self._series = series
        self._frames = series.frames(members[0].layer)

    @classmethod
    def fit(
        cls,
        members: Sequence[Satellite],
        series: Series,
        settings: Settings,
        held: Mapping[str, Any],
        progress: Progress,
    ) -> "Satellites":
        """A variogram that is `held` is of the satellite that is mapped."""
        extent = _extent_km(members)
        # Matchups at a few sites are cheap, and a sample of them can miss the days that set the variance.
        are_few = sum(each.layer.count for each in members) <= _MOST_TERMS
        terms = _MOST_TERMS // len(members) if members[0].pixels.is_mapped or are_few else _TERMS
        maximum = _imagery(members).fit(family_of(members, series, settings, held, extent), terms, progress)
        return cls(members, series, settings, GroupParameters(extent, maximum))

    def frame(self, step: int) -> int:
        return self._frames[self._series.time(step)]

    def has_image(self, step: int) -> bool:
        return any(self.frame(step) in filled for filled in self.imagery.filled)

    def anomalies(self, step: int, targets: Targets) -> Anomalies:
        kernel = self._with_mean_source
        points = Points.of(targets.xyz, time=self.frame(step), source=len(self.members))
        found = self.imagery.krige(kernel, points, targets, self.quota)
        scales = np.array([each.scale for each in self.members])
        loadings = np.array([each.loadings for each in self.kernel.components]).T * scales[:, None]
        within_frame = sum(each.loadings[-1] ** 2 for each in kernel.components if each.is_spatial)
        unseen = np.sqrt(np.minimum(found.variance / within_frame, 1))
        return Anomalies(found.latent[:, None, :] * loadings, unseen)

    @cached_property
    def _with_mean_source(self) -> Kernel:
        """With one more source, which reads the mean size of the others' signals."""
        components = tuple(
            replace(each, loadings=(*each.loadings, float(np.mean(np.abs(each.loadings)))))
            for each in self.kernel.components
        )
        return replace(self.kernel, components=components, noise=(*self.kernel.noise, 0.0))


def by_clock(inputs: Inputs, series: Series) -> list[dict[Layer, dict[int, int]]]:
    """The satellites that share their frames, each with a step of every frame in which it has data.

    They may be of any quantity, since each has a gain. With no stations, the one that is mapped comes first.
    """
    clocks: dict[tuple[int, ...], dict[Layer, dict[int, int]]] = {}
    layers = [layer for layer in inputs.with_role("satellite") if layer.count]
    for layer in sorted(layers, key=lambda layer: layer.name != inputs.reference_layer.name):
        frames = series.frames(layer)
        steps = {
            frame: step for frame, step in zip(frames, series.steps, strict=True) if step in layer.by_step
        }
        if steps:
            clocks.setdefault(frames, {})[layer] = steps
    return list(clocks.values())


def family_of(
    members: Sequence[Satellite], series: Series, settings: Settings, held: Mapping[str, Any], extent: float
) -> SatelliteFamily:
    first = members[0]
    mapped = first.pixels.is_mapped
    options = Options(
        extent_km=extent,
        scales=settings.scales if mapped else 2,
        anisotropy=settings.anisotropy,
        through_time=series.frames(first.layer)[-1] > 0,
        level_sd=first.parameters.spreads.level_sd,
        held=standardized(held, first.scale) if mapped else {},
    )
    stated = first.layer.any_rows.error is not None
    return SatelliteFamily(
        options,
        len(members),
        0 if mapped else None,
        real_nugget=stated,
        pixel_scale=first.has_images and settings.scales > 1,
        patterns=first.name_of_patterns,
    )


def _imagery(members: Sequence[Satellite]) -> Imagery:
    return Imagery(partial(_points, members), [frozenset(each.pixels.steps) for each in members])


def _points(members: Sequence[Satellite], source: int, frame: int) -> Points:
    return members[source].points(source, frame, members[0].rank)


def _quota(sources: int, mapped: bool) -> Quota:
    if mapped:
        return Quota(near=24, far=40, adjacent=6) if sources == 1 else Quota(near=16, far=12, adjacent=4)
    return Quota(near=20, far=2, adjacent=5) if sources == 1 else Quota(near=12, far=1, adjacent=3)


def _extent_km(members: Sequence[Satellite]) -> float:
    """Of the places seen, in a sample of the frames."""
    grid = members[0].pixels.inputs.grid
    frames = [
        each.pixels.frame(number)
        for each in members
        for number in sorted(each.pixels.steps)[:: 1 + len(each.pixels.steps) // 8]
    ]
    lon = np.concatenate([frame.lon[:: 1 + len(frame.lon) // 2000] for frame in frames])
    lat = np.concatenate([frame.lat[:: 1 + len(frame.lat) // 2000] for frame in frames])
    return max(1.0, extent_km(local_xyz(lon, lat, grid.centre)))
