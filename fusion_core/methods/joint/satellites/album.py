"""Some of a satellite's frames, made whole, and the principal components of all of them but one."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fusion_core.methods.joint.families import BY_PLACE_IN_EXTENTS
from fusion_core.methods.joint.satellites.pattern import Pattern
from fusion_core.methods.joint.satellites.pixels import Frame, Pixels
from fusion_core.prepare import Places
from fusion_core.spatial.geometry.inverse_distance import inverse_distance_weights
from fusion_core.spatial.geometry.places import extent_km
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import lazy

_MOST_FRAMES = 48
_MOST_VALUES = 25_000_000
_LEAST_COVER = 0.3
"""Of the fullest frame's pixels."""
_SQUARE_IN_SPACINGS = 4
_FADING = 0.05
"""Where under this share of the supports around was seen, a gap's anomaly fades to zero."""
_LEAST_ROUGHNESS = 0.1
"""Of the median, lest one blank frame outweigh all the rest."""
_NEAREST_SUPPORTS = 5
_PLACES_COMPARED = 300
_OF_MEAN_IMAGE = 0.5
"""Its size as a pattern, where the principal components together have a size of 1."""
_LOCAL_VARIANCE = 2.0
"""Of a pattern's weight from place to place, over that from frame to frame."""


def fullest_frames(pixels: Pixels, pattern: Pattern) -> tuple[int, ...]:
    """From each part of the record, so that every season has some."""
    size = {number: len(pixels.layer.rows(step)) for number, step in sorted(pixels.steps.items())}
    least = _LEAST_COVER * max(size.values())
    full = [number for number in size if size[number] >= least]
    count = min(len(full), _MOST_FRAMES, 1 + _MOST_VALUES // len(pattern.seen))
    return tuple(max(run.tolist(), key=size.__getitem__) for run in np.array_split(full, count))


class Album:
    """Each frame's anomaly from the pattern and from its own level, at every support that was ever seen.

    Cloud that a product's mask has missed makes a frame rough, and says nothing of other days. So a frame weighs
    as the information in it does: one over its roughness, squared.
    """

    def __init__(self, pixels: Pixels, pattern: Pattern, frames: tuple[int, ...]) -> None:
        self._inputs = pixels.inputs
        self._pattern = pattern
        self._frames = np.array(frames)
        self._places = pattern.supports.places.take(pattern.seen)
        anomalies, roughness = zip(*(self._whole(pixels.frame(number)) for number in frames), strict=True)
        self._images = np.column_stack([*anomalies, self._persistent])
        self._weights = np.maximum(roughness, _LEAST_ROUGHNESS * np.median(roughness) + 1e-30) ** -2.0
        self._products = (self._images.T @ self._images)[:-1, :-1] / len(self._places)

    def mixtures(self, number: int, rank: int) -> Floats:
        """Recipes for `images`: a column for the other frames' mean anomaly, and then one for each of `rank` patterns.

        The first pattern is the mean image, and the rest are principal components. The frame in hand has no part
        in them: it is in the persistent pattern, so a regression on that and the others could read it back.
        """
        weights = self._weights * (self._frames != number)
        weights /= weights.sum()
        centring = (np.eye(len(weights)) - weights[:, None]) * np.sqrt(weights)
        variances, vectors = np.linalg.eigh(centring.T @ self._products @ centring)
        components = centring @ vectors[:, ::-1][:, : rank - 1] / np.sqrt(variances.sum() or 1.0)
        mixtures = np.zeros((len(weights) + 1, rank + 1))
        mixtures[:-1, 0] = weights
        mixtures[:, 1] = np.append(weights, 1.0) * _OF_MEAN_IMAGE / np.sqrt(np.mean(self._persistent**2))
        mixtures[:-1, 2:] = components
        return mixtures

    def images(self, mixtures: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """At some supports. A mixture weighs each frame's anomaly, and last the persistent pattern."""
        return self._images[rows] @ mixtures

    def rows(self, frame: Frame) -> Integers:
        """The support of each pixel."""
        return self._row_of_support[self._pattern.supports.of(frame)]

    def representativeness(self, frame: Frame) -> float:
        """The regression of a weight's mean over all the supports on its mean over those that the frame saw.

        It is 1 for a frame that is seen all over, and far less for one corner.
        """
        every = self._tree.data
        rows = self.rows(frame)
        seen = every[rows[:: 1 + len(rows) // _PLACES_COMPARED]]
        some = every[:: 1 + len(every) // _PLACES_COMPARED]
        range_km = BY_PLACE_IN_EXTENTS * extent_km(some)
        with_all, with_seen = (
            1 + _LOCAL_VARIANCE * np.exp(-cdist(seen, others) / range_km).mean() for others in (some, seen)
        )
        return float(min(with_all / with_seen, 1))

    def interpolation(self, places: Places) -> tuple[Any, Floats]:
        """From the supports to any places; and a share that falls from 1 to 0 beyond the outermost."""
        return self._to_cells if places.cells else self._to(places)

    def _whole(self, frame: Frame) -> tuple[Floats, float]:
        """A frame's anomaly with its gaps filled smoothly, and its variance about that smooth field."""
        rows = self.rows(frame)
        anomaly = frame.value - self._persistent[rows]
        anomaly -= anomaly.mean()
        shape = tuple(self._in_squares.max(axis=1).astype(int) + 2)
        square = np.ravel_multi_index(self._in_squares[:, rows].round().astype(int), shape)
        total, count = (np.bincount(square, each, np.prod(shape)).reshape(shape) for each in (anomaly, None))
        smooth = gaussian_filter(total, 1) / (gaussian_filter(count, 1, output=float) + _FADING * count.max())
        whole = map_coordinates(smooth, self._in_squares, order=1)
        roughness = float(np.var(anomaly - whole[rows]))
        whole[rows] = (np.bincount(rows, anomaly) / np.maximum(np.bincount(rows), 1))[rows]
        return whole, roughness

    @lazy
    def _persistent(self) -> Floats:
        return self._pattern.on_supports[self._pattern.seen]

    @lazy
    def _row_of_support(self) -> Integers:
        return self._pattern.seen.searchsorted(np.arange(len(self._pattern.supports.places)))

    @lazy
    def _in_squares(self) -> Floats:
        """The supports' positions east and north, on a raster whose squares are a few of their spacings wide."""
        grid = self._inputs.grid
        east = grid.unwrap(self._places.lon) * np.cos(np.radians(grid.centre[1]))
        degrees = np.array([east - east.min(), self._places.lat - self._places.lat.min()])
        return degrees / (_SQUARE_IN_SPACINGS * degrees.max() / np.sqrt(len(east)))

    def _to(self, places: Places) -> tuple[Any, Floats]:
        xyz = self._inputs.xyz(places)
        spacings = self._tree.query(xyz)[0] / self._spacing_km
        return inverse_distance_weights(self._tree, xyz, _NEAREST_SUPPORTS), np.exp(
            -np.maximum(spacings - 1, 0)
        )

    @lazy
    def _spacing_km(self) -> float:
        some = self._tree.data[:: 1 + self._tree.n // _PLACES_COMPARED]
        return float(np.median(self._tree.query(some, [4])[0]))

    @lazy
    def _to_cells(self) -> tuple[Any, Floats]:
        return self._to(self._inputs.cells)

    @lazy
    def _tree(self) -> KDTree:
        return KDTree(self._inputs.xyz(self._places))
