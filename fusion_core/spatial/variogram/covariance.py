"""The variogram model, and the covariances that follow from it."""

from dataclasses import asdict, dataclass
from math import cos, hypot, isfinite, radians, sin

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.variogram.correlation import CORRELATIONS
from fusion_core.support.arrays import Floats

MODELS = tuple(CORRELATIONS)
VARIANCES = ("nugget", "partial_sill", "step_variance", "error_variance")
SAME_PLACE_KM = 1e-6
MAX_SMOOTHNESS = 50.0


@dataclass(frozen=True)
class Variogram:
    """How the true field varies within a time step, and how readings scatter about it.

    At a distance h > 0 the semivariance is eq. 4 of Chatterjee et al. (2010), with any `model` of correlation:

        γ(h) = nugget + partial_sill · (1 - correlation(h / range_km))

    `range_km` is the scale l in exp(-h/l) along the major axis, which points `anisotropy_angle` degrees
    clockwise from north; `anisotropy_ratio` is minor over major. The `nugget` is real variation that only
    points at one place share. `step_variance` is that of a level shared by a whole step. `error_variance`
    is added to each reading's own and is no part of the true value.

    >>> round(Variogram(range_km=100).practical_range_km)
    300
    """

    model: str = "exponential"
    nugget: float = 0.0
    partial_sill: float = 1.0
    range_km: float = 100.0
    smoothness: float = 1.5
    anisotropy_ratio: float = 1.0
    anisotropy_angle: float = 0.0
    step_variance: float = 0.0
    error_variance: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise SkyfuseError(
                f"There is no variogram model '{self.model}'. {suggestion(self.model, MODELS)}"
            )
        for name in VARIANCES:
            self._require(name, getattr(self, name) >= 0, "zero or more")
        self._require("range_km", self.range_km > 0, "above zero")
        self._require("smoothness", 0 < self.smoothness <= MAX_SMOOTHNESS, "above 0 and at most 50")
        self._require("anisotropy_ratio", self.anisotropy_ratio > 0, "above zero")
        self._require("anisotropy_angle", True, "a finite number")

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not (holds and isfinite(getattr(self, name))):
            raise SkyfuseError(f"The variogram's {name} must be {rule}, not {getattr(self, name)}.")

    def as_table(self) -> dict[str, str | float]:
        """In plain Python values, by the keys of a study's variogram table."""
        return {
            name: value if isinstance(value, str) else float(value) for name, value in asdict(self).items()
        }

    @property
    def sill(self) -> float:
        """The semivariance at a great distance."""
        return self.nugget + self.partial_sill

    @property
    def prior_variance(self) -> float:
        """The variance of the true value about the trend, where nothing was observed."""
        return self.sill + self.step_variance

    @property
    def practical_range_km(self) -> float:
        """Where correlation has fallen to exp(-3), about 5%; for the spherical model, to zero."""
        if self.model == "spherical":
            return self.range_km

        def excess_correlation(lag: float) -> float:
            distance_km = np.array([lag * self.range_km])
            return self.correlation(distance_km).item() - np.exp(-3)

        return brentq(excess_correlation, 0, 100) * self.range_km

    def correlation(self, distance_km: Floats, out: Floats | None = None) -> Floats:
        """The correlation of the structured part, at distances between stretched points."""
        lag = np.multiply(distance_km, 1 / self.range_km, out=out)
        return CORRELATIONS[self.model](lag, self.smoothness)

    def semivariance(self, distance_km: ArrayLike, azimuth: float | None = None) -> Floats:
        """Nugget plus structured part, along `azimuth` or else the major axis.

        At distance zero this is the nugget, the limit from above, so that a plotted curve has no jump.
        """
        turn = 0.0 if azimuth is None else radians(azimuth - self.anisotropy_angle)
        stretch = hypot(cos(turn), sin(turn) / self.anisotropy_ratio)
        stretched = np.asarray(distance_km, dtype=float) * stretch
        correlation = self.correlation(stretched.ravel()).reshape(stretched.shape)
        return self.nugget + self.partial_sill * (1 - correlation)

    def stretch(self, xyz: Floats) -> Floats:
        """Coordinates in which the field is isotropic, with the range of the major axis."""
        if self.anisotropy_ratio == 1:
            return np.ascontiguousarray(xyz, dtype=float)
        angle = radians(self.anisotropy_angle)
        minor_axis = np.array([cos(angle), -sin(angle), 0.0])
        onto_minor_axis = np.outer(minor_axis, minor_axis)
        matrix = np.eye(3) + (1 / self.anisotropy_ratio - 1) * onto_minor_axis
        return xyz @ matrix

    def covariance_at(self, distance_km: Floats, overwrite: bool = False) -> Floats:
        """The covariance of true values in one step, at distances between stretched points."""
        same_place = distance_km < SAME_PLACE_KM
        covariance = self.correlation(distance_km, out=distance_km if overwrite else None)
        covariance *= self.partial_sill
        if self.nugget and same_place.any():
            covariance[same_place] += self.nugget
        if self.step_variance:
            covariance += self.step_variance
        return covariance

    def covariance(self, xyz_a: Floats, xyz_b: Floats) -> Floats:
        """The covariance of true values in one step, between each point of `xyz_a` and each of `xyz_b`."""
        distance_km = cdist(self.stretch(xyz_a), self.stretch(xyz_b))
        return self.covariance_at(distance_km, overwrite=True)
