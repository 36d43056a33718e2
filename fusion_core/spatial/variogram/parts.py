"""What a model says of residuals: independent parts that add up, less what fitting the trend took away."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.spatial.variogram.covariance import SAME_PLACE_KM, Variogram
from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import Panel
from fusion_core.support.arrays import Floats, Integers

NUGGET = "Nugget"
ERROR = "Instrument's error"
LEVEL = "Level of a step"
SCALE_NAMES = ("First scale", "Second scale", "Third scale")

_JITTER = 1e-6
_DIRECTIONS = np.arange(7.5, 180, 15)


class Part(Protocol):
    """A Gaussian term of the residuals, with a mean of zero."""

    @property
    def name(self) -> str:
        """Parts of one name are shown as one."""

    def semivariance(self, pairs: Pairs) -> Floats:
        """Half the variance of each pair's difference."""

    def curve(self, distance_km: Floats, azimuth: float | None) -> Floats:
        """Roughly the same at any distance, along an azimuth or over all. It only shapes the line between dots."""

    def draws(self, panel: Panel, count: int, random: np.random.Generator) -> Floats:
        """Simulated values by step, place and draw, or an array that broadcasts to them."""


@dataclass(frozen=True, eq=False)
class Field:
    """aᵢ W(sᵢ, tᵢ), where W has the covariance C(h) · persistence^|steps apart|, and a is the `multiplier`.

    γᵢⱼ = (aᵢ² + aⱼ²) C(0) / 2 − aᵢ aⱼ C(h) · persistence^|tᵢ − tⱼ|
    """

    name: str
    variogram: Variogram
    """Gives C: of a scale, a nugget, or a level that all places share."""
    persistence: float = 0.0
    multiplier: Floats | None = None
    """For each residual. A level with one is a slope that varies from step to step."""

    def semivariance(self, pairs: Pairs) -> Floats:
        model = self.variogram
        covariance = model.step_variance + model.nugget * pairs.same_place
        if model.partial_sill:
            isotropic = model.anisotropy_ratio == 1
            stretched_km = (
                pairs.distance_km if isotropic else np.linalg.norm(model.stretch(pairs.lag), axis=1)
            )
            covariance = covariance + model.partial_sill * model.correlation(stretched_km)
        if pairs.steps_apart.any():
            covariance = covariance * self.persistence**pairs.steps_apart
        if self.multiplier is None:
            return model.prior_variance - covariance
        first = self.multiplier[pairs.first]
        second = self.multiplier[pairs.second]
        return (first**2 + second**2) / 2 * model.prior_variance - first * second * covariance

    def curve(self, distance_km: Floats, azimuth: float | None) -> Floats:
        directions = _DIRECTIONS if azimuth is None and self.variogram.anisotropy_ratio != 1 else [azimuth]
        along_each = [self.variogram.semivariance(distance_km, each) for each in directions]
        mean_square = 1.0 if self.multiplier is None else np.mean(self.multiplier**2)
        return mean_square * np.mean(along_each, axis=0)

    def draws(self, panel: Panel, count: int, random: np.random.Generator) -> Floats:
        root = self._root(panel.xyz)
        shocks = random.standard_normal((len(panel.times), root.shape[1], count), np.float32)
        values = root.astype(np.float32) @ autoregressive(shocks, panel.times, self.persistence)
        if self.multiplier is None:
            return values
        return values * self.multiplier[panel.rows, None].astype(np.float32)

    def _root(self, xyz: Floats) -> Floats:
        """R, with R Rᵀ the covariance among these places. A level has one row, which serves them all."""
        model = self.variogram
        if not model.sill:
            return np.full((1, 1), np.sqrt(model.step_variance))
        covariance = model.covariance(xyz, xyz) if model.partial_sill else _white(model, xyz)
        covariance[np.diag_indices(len(xyz))] *= 1 + _JITTER
        return np.linalg.cholesky(covariance)


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent from reading to reading, even at one place: γᵢⱼ = (eᵢ + eⱼ) / 2."""

    variance: Floats
    name: str = ERROR

    def semivariance(self, pairs: Pairs) -> Floats:
        return (self.variance[pairs.first] + self.variance[pairs.second]) / 2

    def curve(self, distance_km: Floats, azimuth: float | None) -> Floats:
        return np.full(len(distance_km), self.variance.mean())

    def draws(self, panel: Panel, count: int, random: np.random.Generator) -> Floats:
        sd = np.sqrt(self.variance[panel.rows, None]).astype(np.float32)
        return sd * random.standard_normal((*panel.rows.shape, count), np.float32)


@dataclass(frozen=True, eq=False)
class BasisField:
    """S η within one step, where the weights η have the covariance K: γᵢⱼ = (Cᵢᵢ + Cⱼⱼ) / 2 − Cᵢⱼ, with C = S K Sᵀ."""

    name: str
    design: Any
    """S, sparse, with a row for each of a thousand residuals or so."""
    weight_covariance: Floats

    @cached_property
    def _covariance(self) -> Floats:
        return self.design @ (self.design @ self.weight_covariance).T

    def semivariance(self, pairs: Pairs) -> Floats:
        variance = self._covariance.diagonal()
        mean_variance = (variance[pairs.first] + variance[pairs.second]) / 2
        return mean_variance - self._covariance[pairs.first, pairs.second]

    def curve(self, distance_km: Floats, azimuth: float | None) -> Floats:
        return np.zeros(len(distance_km))

    def draws(self, panel: Panel, count: int, random: np.random.Generator) -> Floats:
        size = len(self._covariance)
        jitter = _JITTER * (self._covariance.diagonal().max() or _JITTER)
        root = np.linalg.cholesky(self._covariance + jitter * np.eye(size))
        return (root @ random.standard_normal((size, count)))[panel.rows]


@dataclass(frozen=True, eq=False)
class FittedTrend:
    """A linear part D b that was fitted to the same readings by generalized least squares, and taken off.

    That leaves residuals with the covariance Σ − D Cov(b) Dᵀ, so a pair's semivariance falls by
    (dᵢ − dⱼ)ᵀ Cov(b) (dᵢ − dⱼ) / 2. D has the `terms`, and then a column for each site, if sites have levels.
    """

    terms: Floats
    covariance: Floats
    site: Integers | None = None

    def taken(self, pairs: Pairs) -> Floats:
        """From each pair's semivariance."""
        width = self.terms.shape[1]
        contrast = self.terms[pairs.first] - self.terms[pairs.second]
        variance = np.einsum("ij,ij->i", contrast @ self.covariance[:width, :width], contrast)
        if self.site is not None:
            one = self.site[pairs.first]
            other = self.site[pairs.second]
            with_terms = self.covariance[width:, :width]
            among_sites = self.covariance[width:, width:]
            variance += 2 * np.einsum("ij,ij->i", contrast, with_terms[one] - with_terms[other])
            variance += among_sites[one, one] + among_sites[other, other] - 2 * among_sites[one, other]
        return variance / 2


@dataclass(frozen=True, eq=False)
class Structure:
    """A whole model of some residuals."""

    parts: tuple[Part, ...]
    trend: FittedTrend | None = None
    through_time: bool = False
    """Whether it says how steps are related. If not, it takes them as independent, which they seldom are."""

    def semivariance(self, pairs: Pairs) -> Floats:
        """What it expects of half of each pair's squared difference."""
        return self.less_trend(pairs, sum(self.by_name(pairs).values(), np.zeros(len(pairs))))

    def by_name(self, pairs: Pairs) -> dict[str, Floats]:
        """Each pair's semivariance from the parts of each name."""
        found: dict[str, Floats] = {}
        for part in self.parts:
            found[part.name] = found.get(part.name, 0.0) + part.semivariance(pairs)
        return found

    def less_trend(self, pairs: Pairs, semivariance: Floats) -> Floats:
        return np.maximum(semivariance - self.trend.taken(pairs), 0) if self.trend else semivariance


def parts_of(variogram: Variogram, stated_error: Floats) -> tuple[Part, ...]:
    """A variogram's own: its scale, nugget and level, and the readings' error."""
    scale = replace(variogram, nugget=0.0, step_variance=0.0, error_variance=0.0)
    return (
        Field(SCALE_NAMES[0], scale),
        Field(NUGGET, Variogram(nugget=variogram.nugget, partial_sill=0.0)),
        Field(LEVEL, Variogram(partial_sill=0.0, step_variance=variogram.step_variance)),
        Noise(stated_error + variogram.error_variance),
    )


def autoregressive(shocks: Floats, times: Integers, persistence: float) -> Floats:
    """Overwrites independent shocks, by step along their first axis, with a stationary AR(1) of unit variance."""
    if persistence:
        for step, gap in enumerate(np.diff(times).tolist(), start=1):
            kept = float(persistence) ** gap
            shocks[step] *= (1 - kept**2) ** 0.5
            shocks[step] += kept * shocks[step - 1]
    return shocks


def _white(model: Variogram, xyz: Floats) -> Floats:
    return model.step_variance + model.nugget * (cdist(xyz, xyz) < SAME_PLACE_KM)
