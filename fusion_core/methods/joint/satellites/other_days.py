"""What a satellite's other frames say of the one in hand. They show which places vary together: fields, lakes, slopes.

    anomaly(place) = the others' mean anomaly + patterns(place) · weights + the rest,    weights ~ N(0, τ² I)

The rest is smooth, so the regression is of contrasts: each pixel less the mean of its neighbours. The count of
patterns and τ are those of the highest marginal likelihood, over some of the frames.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.joint.satellites.album import Album, fullest_frames
from fusion_core.methods.joint.satellites.pattern import Pattern
from fusion_core.methods.joint.satellites.pixels import Pixels
from fusion_core.prepare import Places
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import Memo

_NO_FRAME = -1
_FEWEST_FRAMES = 3
_FEWEST_SUPPORTS = 300
_RANKS = (1, 2, 4, 8, 16)
_SHARES = 2.0 ** np.arange(-5, 0.1, 0.5)
"""The values of τ that are tried, in sd of the anomalies."""
_FRAMES_TRIED = 12
_CONTRASTS = 2000
_NEIGHBOURS = 6
_OVERLAP = 4
"""Neighbouring contrasts are alike, so about this many tell as much of the weights as one that is independent."""
_EVIDENCE = 0.02
"""The least gain in log-likelihood for each contrast. It is that of an error which is 2% smaller."""


@dataclass(frozen=True)
class OtherDaysParameters:
    frames: tuple[int, ...]
    rank: int
    weight_sd: float
    """τ"""


@dataclass(frozen=True, eq=False)
class Resemblance:
    """Of one frame to the others, in transformed units."""

    anomaly: Floats
    patterns: Floats
    """A column each."""
    weight_sd: float
    """What the frame's pixels leave unknown of a weight."""


class OtherDays:
    def __init__(
        self, pixels: Pixels, pattern: Pattern, parameters: OtherDaysParameters, album: Album | None = None
    ) -> None:
        self.parameters = parameters
        self._pixels = pixels
        self._pattern = pattern
        self._album = album or Album(pixels, pattern, parameters.frames)
        self._of_frames = Memo(capacity=4000)

    @classmethod
    def fit(cls, pixels: Pixels, pattern: Pattern) -> "OtherDays | None":
        """None where the persistent pattern alone does as well."""
        frames = fullest_frames(pixels, pattern)
        if len(frames) < _FEWEST_FRAMES or len(pattern.seen) < _FEWEST_SUPPORTS:
            return None
        album = Album(pixels, pattern, frames)
        ranks = [min(rank, len(frames) - 1) for rank in _RANKS]
        sds = _SHARES * pattern.anomaly_sd
        tried = [
            _Contrasts.of(pixels, pattern, album, number, album.mixtures(number, ranks[-1]))
            for number in frames[:: 1 + len(frames) // _FRAMES_TRIED]
        ]
        gains = np.sum([[each.gains(rank, sds) for rank in ranks] for each in tried], axis=0)
        count = sum(len(each.plain) for each in tried)
        # The pattern has followed each pixel by its leverage, which flatters it.
        gains -= count * np.log1p(-pattern.leverage)
        if gains.max() < _EVIDENCE * count:
            return None
        rank, sd = np.unravel_index(gains.argmax(), gains.shape)
        return cls(pixels, pattern, OtherDaysParameters(frames, ranks[rank], float(sds[sd])), album)

    def at_pixels(self, number: int) -> Resemblance:
        mixtures, weight_sd = self._mixtures(number)
        images = self._album.images(mixtures)[self._album.rows(self._pixels.frame(number))]
        return Resemblance(images[:, 0], images[:, 1:], weight_sd)

    def at(self, number: int, places: Places) -> Resemblance:
        mixtures, weight_sd = self._mixtures(number)
        interpolation, share = self._album.interpolation(places)
        images = interpolation @ self._album.images(mixtures)
        return Resemblance(share * images[:, 0], images[:, 1:], weight_sd)

    def _mixtures(self, number: int) -> tuple[Floats, float]:
        """The album's, for a frame's anomaly and patterns, and the weights' sd. All empty frames are alike."""
        number = number if number in self._pixels.steps else _NO_FRAME
        return self._of_frames.get(number, lambda: self._regressed(number))

    def _regressed(self, number: int) -> tuple[Floats, float]:
        sd = self.parameters.weight_sd
        mixtures = self._album.mixtures(number, self.parameters.rank)
        if number != _NO_FRAME:
            weights, seen_sd = _Contrasts.of(
                self._pixels, self._pattern, self._album, number, mixtures
            ).weights(sd)
            share = self._album.representativeness(self._pixels.frame(number))
            mixtures[:, 0] += share * mixtures[:, 1:] @ weights
            sd = float(np.sqrt(share * seen_sd**2 + (1 - share) * sd**2))
        return mixtures[:, : 1 + self.carried], sd

    @property
    def carried(self) -> int:
        """How many patterns are handed on. Only the mapped satellite's have weights that also vary by place."""
        return self.parameters.rank * self._pixels.is_mapped


@dataclass(frozen=True, eq=False)
class _Contrasts:
    """y = X weights + white noise, at a sample of one frame's pixels."""

    plain: Floats
    """Of the anomaly."""
    value: Floats
    """y, which is that less the others' mean."""
    patterns: Floats
    """X"""

    @classmethod
    def of(
        cls, pixels: Pixels, pattern: Pattern, album: Album, number: int, mixtures: Floats
    ) -> "_Contrasts":
        frame = pixels.frame(number)
        some = np.random.default_rng(number).permutation(len(frame.value))[:_CONTRASTS]
        images = album.images(mixtures, album.rows(frame)[some])
        anomaly = (frame.value - pattern.at_pixels(frame))[some]
        columns = np.column_stack([anomaly, anomaly - images[:, 0], images[:, 1:]])
        xyz = local_xyz(frame.lon[some], frame.lat[some], pixels.inputs.grid.centre)
        around = KDTree(xyz).query(xyz, range(1, 1 + min(1 + _NEIGHBOURS, len(xyz))))[1]
        contrasts = columns - columns[around].mean(axis=1)
        return cls(contrasts[:, 0], contrasts[:, 1], contrasts[:, 2:])

    def gains(self, rank: int, sds: Floats) -> Floats:
        """The log marginal likelihood for each τ, above that of the plain contrasts as white noise.

        With X = U S V' and noise of variance σ², U'y has the variances σ² + τ² S², and the rest of y has σ².
        """
        basis, sizes, _ = np.linalg.svd(self.patterns[:, :rank], full_matrices=False)
        scores = basis.T @ self.value
        noise = self._noise(rank)
        variances = noise + np.outer(sds**2, sizes**2)
        deviance = np.sum(np.log(variances / noise) + scores**2 / variances, axis=1) - len(scores)
        return (len(self.value) * np.log(_mean_square(self.plain) / noise) - deviance) / 2

    def weights(self, sd: float) -> tuple[Floats, float]:
        """Their posterior mean C X'y / σ², where C = (X'X / σ² + I / τ²)⁻¹, and the root of C's mean diagonal."""
        count, rank = self.patterns.shape
        if count <= 2 * rank + _NEIGHBOURS:
            return np.zeros(rank), sd
        noise = self._noise(rank) * _OVERLAP
        covariance = np.linalg.inv(self.patterns.T @ self.patterns / noise + np.eye(rank) / sd**2)
        return covariance @ (self.value @ self.patterns) / noise, float(np.sqrt(covariance.diagonal().mean()))

    def _noise(self, rank: int) -> float:
        """σ², from the residuals of least squares."""
        patterns = self.patterns[:, :rank]
        residuals = self.value - patterns @ np.linalg.lstsq(patterns, self.value)[0]
        return _mean_square(residuals) * len(residuals) / max(len(residuals) - rank, 1)


def _mean_square(values: Floats) -> float:
    return float(np.mean(values**2)) + 1e-30
