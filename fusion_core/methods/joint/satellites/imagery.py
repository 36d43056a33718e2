"""A process seen in images: which pixels each place is conditioned on, and the kernel that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.joint.targets import Targets, affordable_cells_apart, cell_km
from fusion_core.methods.joint.timeline import adjacent
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.geometry.pyramid import Pyramid
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.spatial.vecchia.scoring import Estimate, Family, maximize
from fusion_core.spatial.vecchia.tables import Conditional
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo, lazy
from fusion_core.support.progress import Progress, tracked
from fusion_core.support.threads import map_threads

_ISOTROPIC = Kernel((), ())
_IMAGE_BYTES = 1e8
_FEWEST_FRAMES = 10
_MOST_FRAMES = 200
_PIXELS_IN_SAMPLED_FRAMES = 500_000
_ROUGH_TOLERANCE = 2.0
_ELONGATED = 0.8
_RING = 12
_MOST_SPARE_PIXELS = 15
"""That a set gets for serving several places."""
_MOST_PIXELS_APART = 4.5


@dataclass(frozen=True)
class Quota:
    """How many of each source's pixels a set holds."""

    near: int
    far: int
    """From the first of ever sparser subsets of the image, which reach across gaps."""
    adjacent: int
    """From each adjacent frame."""

    def times(self, factor: float) -> "Quota":
        return Quota(*(max(1, round(factor * count)) for count in (self.near, self.far, self.adjacent)))


_OWN_IN_LIKELIHOOD = Quota(near=16, far=2, adjacent=5)
_OTHERS_IN_LIKELIHOOD = Quota(near=7, far=1, adjacent=1)


@dataclass(frozen=True, eq=False)
class _Image:
    points: Points
    pyramid: Pyramid


@dataclass(frozen=True, eq=False)
class Maximum:
    """Of the likelihood of a sample, whose neighbours were the nearest under `metric`."""

    metric: Kernel
    estimate: Estimate
    sample: Neighbourhoods


@dataclass(frozen=True, eq=False)
class Imagery:
    pixels: Callable[[int, int], Points]
    """Of a source in a frame, in an order of which any first part covers the image evenly."""
    filled: Sequence[frozenset[int]]
    """For each source, the frames in which it has pixels."""
    metric: Kernel = _ISOTROPIC
    """Neighbours are the nearest under its anisotropy."""
    _images: Memo = field(init=False, default_factory=lambda: Memo(_IMAGE_BYTES, _image_bytes))

    def fit(self, family: Family, terms: int, progress: Progress) -> Maximum:
        """From a sample of about so many pixels of each source. A rough fit first shows which way is near."""
        metric = self.metric
        sample = self._sample(terms, progress)
        every_fourth = sample._replace(sets=sample.sets[::4].copy())
        rough = maximize(family, every_fourth, tolerance=_ROUGH_TOLERANCE, progress=progress)
        if rough.kernel.anisotropy_ratio < _ELONGATED:
            metric = _rounded_anisotropy(rough.kernel)
            sample = self.under(metric)._sample(terms, progress)
        return Maximum(metric, maximize(family, sample, rough.position, progress=progress), sample)

    def is_blind(self, frame: int) -> bool:
        """Whether there is no pixel in the frame, or near it in time."""
        return not any(
            frame in filled or adjacent(frame, way, filled) is not None
            for filled in self.filled
            for way in (-1, +1)
        )

    def under(self, metric: Kernel) -> "Imagery":
        return self if metric == self.metric else replace(self, metric=metric)

    def targets(self, inputs: Inputs, places: Places, cost: float = 1.0) -> Targets:
        """The nodes are no more than a few pixels apart, so that a set holds the pixels of the places it serves."""
        grid = inputs.grid
        cells_apart = affordable_cells_apart(grid, cost)
        if cells_apart > 1:
            cells_apart = int(min(cells_apart, _MOST_PIXELS_APART * self._spacing_km / cell_km(grid)))
        of_places = partial(Targets.of, inputs, places, cells_apart)
        return inputs.memo.get(("targets", cells_apart), of_places) if places.cells else of_places()

    def krige(self, kernel: Kernel, points: Points, targets: Targets, quota: Quota) -> Conditional:
        """The signal and each component at some points, which are at the targets' places in one frame."""
        sets = self.around_nodes(int(points.time.max(initial=0)), targets, quota)
        found = condition(kernel, points, sets, edges=targets.edges, served=targets.place, latent=True)
        return found._replace(
            mean=targets.blended(found.mean),
            variance=targets.blended(found.variance),
            latent=targets.blended(found.latent),
        )

    def around_nodes(self, frame: int, targets: Targets, quota: Quota) -> Neighbourhoods:
        spare = min(targets.cells_apart**2 - 1, _MOST_SPARE_PIXELS)
        wider = replace(quota, near=quota.near + spare // len(self.filled))
        return self.around(frame, targets.centres, wider)

    def around(self, frame: int, xyz: Floats, quota: Quota) -> Neighbourhoods:
        searches = []
        for source, filled in enumerate(self.filled):
            if frame in filled:
                searches.append(partial(self._nearest, source, frame, xyz, quota.near, quota.far))
            for other in (adjacent(frame, -1, filled), adjacent(frame, +1, filled)):
                if other is not None:
                    searches.append(partial(self._nearest, source, other, xyz, quota.adjacent, 0))
        nothing = Neighbourhoods(self._no_points, np.empty((len(xyz), 0), int))
        found = map_threads(lambda search: search(), searches)
        return Neighbourhoods.side_by_side([nothing, *found])

    @lazy
    def _no_points(self) -> Points:
        return self._image(0, min(self.filled[0])).points.take(np.empty(0, int))

    @lazy
    def _spacing_km(self) -> float:
        """Of the finest source's pixels, from the area of a circle that holds a few."""
        spacings_km = []
        for source, filled in enumerate(self.filled):
            frames = sorted(filled)
            for third in range(3):
                xyz = self._image(source, frames[len(frames) * third // 3]).points.xyz
                radius_km = KDTree(xyz, balanced_tree=False).query(xyz[:: 1 + len(xyz) // 200], [_RING])[0]
                spacings_km.append(np.median(radius_km) * np.sqrt(np.pi / _RING))
        return float(min(spacings_km))

    def _image(self, source: int, frame: int) -> _Image:
        def build() -> _Image:
            points = self.pixels(source, frame)
            return _Image(points, Pyramid(self.metric.stretch(points.xyz)))

        return self._images.get((source, frame), build)

    def _nearest(self, source: int, frame: int, xyz: Floats, near: int, far: int) -> Neighbourhoods:
        image = self._image(source, frame)
        return Neighbourhoods(image.points, image.pyramid.nearest(self.metric.stretch(xyz), near, far))

    def _sample(self, terms: int, progress: Progress) -> Neighbourhoods:
        """Sets that end in a sampled pixel, from frames spread through the record."""
        parts = []
        for source, filled in enumerate(self.filled):
            frames = sorted(filled)
            size = max(self._image(source, frames[len(frames) * k // 3]).points.size for k in range(3))
            count = int(np.clip(_PIXELS_IN_SAMPLED_FRAMES // size, _FEWEST_FRAMES, _MOST_FRAMES))
            chosen = np.unique(np.linspace(0, len(frames) - 1, count).round().astype(int))
            for index in tracked(chosen.tolist(), "Finding neighbours", progress):
                parts.append(self.given_earlier(source, frames[index], -(-terms // len(chosen))))
        return Neighbourhoods.stacked(parts)

    def given_earlier(self, source: int, frame: int, count: int) -> Neighbourhoods:
        """Values are ordered by frame, then by source, then as each image has them."""
        image = self._image(source, frame)
        ranks = _sampled_ranks(image.points.size, count, np.random.default_rng([source, frame]))
        xyz = image.points.xyz[ranks]
        parts = []
        for other, filled in enumerate(self.filled):
            quota = _OWN_IN_LIKELIHOOD if other == source else _OTHERS_IN_LIKELIHOOD
            if (before := adjacent(frame, -1, filled)) is not None:
                parts.append(self._nearest(other, before, xyz, quota.adjacent, 0))
            if other < source and frame in filled:
                parts.append(self._nearest(other, frame, xyz, quota.near, quota.far))
        earlier = image.pyramid.earlier(ranks, _OWN_IN_LIKELIHOOD.near, _OWN_IN_LIKELIHOOD.far)
        parts.append(Neighbourhoods(image.points, np.column_stack([earlier, ranks])))
        return Neighbourhoods.side_by_side(parts)


def _rounded_anisotropy(kernel: Kernel) -> Kernel:
    """On a raster many pixels are all but equally near, and the least change of metric would choose others."""
    ratio = 2 ** (round(4 * np.log2(kernel.anisotropy_ratio)) / 4)
    return Kernel((), (), ratio, 5.0 * round(kernel.anisotropy_angle / 5), mean_range_upwards=True)


def _sampled_ranks(size: int, count: int, random: np.random.Generator) -> Integers:
    """Half of the sample is early in the order, where neighbours are far apart and show the long range."""
    if size <= count:
        return np.arange(size)
    early = 1 / (np.arange(size) + 10)
    return random.choice(size, count, replace=False, p=(early / early.sum() + 1 / size) / 2)


def _image_bytes(image: _Image) -> float:
    return 2 * image.points.nbytes + 5000
