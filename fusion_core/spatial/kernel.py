"""The one description of a covariance: independent fields that add up, in space and time, for several sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, radians, sin, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from fusion_core.spatial.correlation import CORRELATIONS
from fusion_core.spatial.points import Points
from fusion_core.support.arrays import Floats

CONSTANT = "constant"
"""A shape beside those of `CORRELATIONS`: a level that all places share."""
WHITE = "white"
"""Another: what only one place has."""
SAME_PLACE_KM = 1e-6

SCALE_NAMES = ("First scale", "Second scale", "Third scale")
NUGGET = "Nugget"
LEVEL = "Level of a step"


@dataclass(frozen=True)
class Component:
    """A latent field W of unit variance, with correlation shape(h / range) · persistence^|lag in time|."""

    name: str
    loadings: tuple[float, ...]
    """What each source reads for one unit of W."""
    shape: str = CONSTANT
    range_km: float = 1.0
    """Along the major axis."""
    smoothness: float = 0.5
    persistence: float = 0.0
    covariate: int = 0
    """The column of the points' covariates that multiplies the loading, making W a varying coefficient."""
    directed: bool = False
    """Whether the correlation of two points is also multiplied by the cosine between their directions. With the
    length of a vector A as the covariate and A / |A| as the direction, each entry of A has a W of its own."""

    @property
    def is_spatial(self) -> bool:
        """Whether it has a range."""
        return self.shape not in (CONSTANT, WHITE)

    @property
    def partial_sill(self) -> float:
        """Its variance in the first source."""
        return self.loadings[0] ** 2

    @property
    def practical_range_km(self) -> float:
        """Where correlation has fallen to exp(-3), about 5%; for the spherical model, to zero."""
        if self.shape == "spherical":
            return self.range_km

        def excess_correlation(lag: float) -> float:
            return self.correlation(np.array([lag * self.range_km])).item() - np.exp(-3)

        return brentq(excess_correlation, 0, 100) * self.range_km

    def with_partial_sill(self, variance: float) -> "Component":
        """For the first source. The others keep their gains."""
        first, *others = self.loadings
        factor = sqrt(variance) / first if first else 0.0
        return replace(self, loadings=(sqrt(variance), *(factor * loading for loading in others)))

    def correlation(self, distance_km: Floats, out: Floats | None = None) -> Floats:
        """Within a step, at distances between stretched points."""
        if self.shape == CONSTANT:
            return np.ones_like(distance_km)
        if self.shape == WHITE:
            return (distance_km < SAME_PLACE_KM).astype(float)
        lag = np.multiply(distance_km, 1 / self.range_km, out=out)
        return CORRELATIONS[self.shape](lag, self.smoothness)

    def loading(self, points: Points) -> Floats:
        """What each point reads for one unit of W."""
        return np.array(self.loadings)[points.source] * points.covariates[:, self.covariate]


@dataclass(frozen=True)
class Kernel:
    """value(source k, place s, time t) = Σ over components of loading_k · covariate(s, t) · W(s, t) + noise_k.

    The components are independent, and share one geometric anisotropy. Methods that take places, and not
    `Points`, are of the first source's signal within a step, with every covariate at one.
    """

    components: tuple[Component, ...]
    noise: tuple[float, ...] = (0.0,)
    """Each source's variance, beyond its values' own stated errors."""
    anisotropy_ratio: float = 1.0
    """The minor axis over the major."""
    anisotropy_angle: float = 0.0
    """Of the major axis, in degrees clockwise from north."""
    mean_range_upwards: bool = False
    """Places differ in height only as the Earth curves. That way the range is the major axis's, or else the
    geometric mean of the two axes', which has no kink at isotropy and so suits a search."""

    def component(self, name: str) -> Component | None:
        """The one of this name, if there is one."""
        return next((each for each in self.components if each.name == name), None)

    def partial_sill(self, name: str) -> float:
        """Zero for a component that the kernel does not have."""
        return sum(each.partial_sill for each in self.components if each.name == name)

    @property
    def variance(self) -> float:
        """Of the signal, where nothing was observed."""
        return sum(each.partial_sill for each in self.components)

    def with_component(self, new: Component) -> "Kernel":
        """A copy in which this component replaces the one of its name."""
        return self.with_only([new if each.name == new.name else each for each in self.components])

    def with_only(self, components: Sequence[Component]) -> "Kernel":
        """Other components, with the same noise and anisotropy."""
        return replace(self, components=tuple(components))

    def scaled(self, unit: float) -> "Kernel":
        """Of values that are multiplied by `unit`."""
        components = tuple(
            replace(each, loadings=tuple(unit * loading for loading in each.loadings))
            for each in self.components
        )
        return replace(self, components=components, noise=tuple(unit**2 * each for each in self.noise))

    def stretch(self, xyz: Floats) -> Floats:
        """Coordinates in which the components are isotropic, with the ranges of the major axis."""
        if self.anisotropy_ratio == 1:
            return np.ascontiguousarray(xyz, dtype=float)
        angle = radians(self.anisotropy_angle)
        minor_axis = np.array([cos(angle), -sin(angle), 0.0])
        onto_minor_axis = np.outer(minor_axis, minor_axis)
        matrix = np.diag([1, 1, self.anisotropy_ratio**-0.5 if self.mean_range_upwards else 1])
        return xyz @ (matrix + (1 / self.anisotropy_ratio - 1) * onto_minor_axis)

    def covariance_at(self, distance_km: Floats, overwrite: bool = False) -> Floats:
        """At distances between stretched points. Fresh memory costs more than the arithmetic, so little is used."""
        same_place = distance_km < SAME_PLACE_KM
        first, *others = self.components
        of_scales = sum(
            each.partial_sill * each.correlation(distance_km) for each in others if each.is_spatial
        )
        covariance = first.correlation(distance_km, out=distance_km if overwrite else None)
        covariance *= first.partial_sill
        covariance += of_scales + _variance_of(others, CONSTANT)
        covariance[same_place] += _variance_of(others, WHITE)
        return covariance

    def covariance(self, first_xyz: Floats, second_xyz: Floats) -> Floats:
        """Between each of some places and each of some others."""
        return self.covariance_at(cdist(self.stretch(first_xyz), self.stretch(second_xyz)), overwrite=True)

    def semivariance(self, distance_km: ArrayLike, azimuth: float | None = None) -> Floats:
        """Along `azimuth`, or else the major axis.

        At distance zero this is the nugget, the limit from above, so that a plotted curve has no jump.
        """
        direction = radians(self.anisotropy_angle if azimuth is None else azimuth)
        stretching = np.linalg.norm(self.stretch(np.array([sin(direction), cos(direction), 0.0])))
        stretched_km = stretching * np.asarray(distance_km, dtype=float)
        semivariance = np.full(stretched_km.size, _variance_of(self.components, WHITE))
        for each in self.components:
            if each.is_spatial:
                semivariance += each.partial_sill * (1 - each.correlation(stretched_km.ravel()))
        return semivariance.reshape(stretched_km.shape)

    def between(self, first: Points, second: Points) -> Floats:
        """The covariance of the signals of each of some points with those of each of some others."""
        distance_km = cdist(self.stretch(first.xyz), self.stretch(second.xyz))
        lag = np.abs(first.time[:, None] - second.time)
        longest_lag = lag.max(initial=0)
        covariance = np.zeros(distance_km.shape)
        for each in self.components:
            own = each.correlation(distance_km)
            own *= each.loading(first)[:, None]
            own *= each.loading(second)
            if each.directed:
                own *= first.direction @ second.direction.T
            if longest_lag:
                own *= (each.persistence ** np.arange(longest_lag + 1))[lag]
            covariance += own
        return covariance

    def noise_variance(self, points: Points) -> Floats:
        """Each point's stated error variance, plus its source's."""
        return points.error_variance + np.array(self.noise)[points.source]


def _variance_of(components: Sequence[Component], shape: str) -> float:
    return sum((each.partial_sill for each in components if each.shape == shape), 0.0)
