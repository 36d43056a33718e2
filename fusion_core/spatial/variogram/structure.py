"""What a model says of residuals: a kernel's components and the errors, less what fitting the trend took away."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fusion_core.spatial.kernel import CONSTANT, Component, Kernel
from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import Panel
from fusion_core.support.arrays import Floats, Integers

ERROR = "Instrument's error"

_JITTER = 1e-6
_DIRECTIONS = np.arange(7.5, 180, 15)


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
    """A kernel, as it bears on some residuals of its first source. Components of one name are shown as one."""

    kernel: Kernel
    stated_error: Floats
    """The variance of each residual's, beyond the kernel's noise."""
    trend: FittedTrend | None = None
    covariates: Floats | None = None
    """A row a residual, if any component has one."""
    through_time: bool = False
    """Whether it says how steps are related. If not, it takes them as independent, which they seldom are."""
    bases: tuple[BasisField, ...] = ()
    """Fields that are not stationary, and so are no part of a kernel."""
    error_name: str = ERROR
    directions: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """A row a residual, if any component is directed."""

    @cached_property
    def error_variance(self) -> Floats:
        """Of each residual."""
        return self.stated_error + self.kernel.noise[0]

    def semivariance(self, pairs: Pairs) -> Floats:
        """What it expects of half of each pair's squared difference."""
        return self.less_trend(pairs, sum(self.by_name(pairs).values(), np.zeros(len(pairs))))

    def by_name(self, pairs: Pairs) -> dict[str, Floats]:
        """Each pair's semivariance from each part. With loadings a, and errors of variance e,

        γᵢⱼ = (aᵢ² + aⱼ²) / 2 − aᵢ aⱼ · correlation(h) · persistence^|tᵢ − tⱼ|, or (eᵢ + eⱼ) / 2.
        """
        isotropic = self.kernel.anisotropy_ratio == 1
        distance_km = (
            pairs.distance_km if isotropic else np.linalg.norm(self.kernel.stretch(pairs.lag), axis=1)
        )
        found: dict[str, Floats] = {}
        for each in self.kernel.components:
            correlation = each.correlation(distance_km)
            if pairs.steps_apart.any():
                correlation *= each.persistence**pairs.steps_apart
            if each.directed:
                correlation *= np.sum(self.directions[pairs.first] * self.directions[pairs.second], axis=1)
            first = self._loading(each, pairs.first)
            second = self._loading(each, pairs.second)
            semivariance = (first**2 + second**2) / 2 - first * second * correlation
            found[each.name] = found.get(each.name, 0.0) + semivariance
        found |= {basis.name: basis.semivariance(pairs) for basis in self.bases}
        error = (self.error_variance[pairs.first] + self.error_variance[pairs.second]) / 2
        return found | {self.error_name: error}

    def less_trend(self, pairs: Pairs, semivariance: Floats) -> Floats:
        return np.maximum(semivariance - self.trend.taken(pairs), 0) if self.trend else semivariance

    def curves(self, distance_km: Floats, azimuth: float | None = None) -> dict[str, Floats]:
        """Roughly `by_name` at any distance, along an azimuth or over all. They only shape the lines between dots."""
        directions = _DIRECTIONS if azimuth is None and self.kernel.anisotropy_ratio != 1 else [azimuth]
        found: dict[str, Floats] = {}
        for each in self.kernel.components:
            alone = self.kernel.with_only([each])
            along_each = [alone.semivariance(distance_km, direction) for direction in directions]
            mean_square = np.mean(self._multiplier(each, slice(None)) ** 2)
            found[each.name] = found.get(each.name, 0.0) + mean_square * np.mean(along_each, axis=0)
        found |= {basis.name: np.zeros(len(distance_km)) for basis in self.bases}
        return found | {self.error_name: np.full(len(distance_km), self.error_variance.mean())}

    def draws(self, panel: Panel, count: int, random: np.random.Generator) -> Iterator[Floats]:
        """Each part's simulated values by step, place and draw, or an array that broadcasts to them."""
        for each in self.kernel.components:
            root = self._root(each, panel.xyz)
            for entry in self.directions.T if each.directed else [None]:
                loading = self._loading(each, panel.rows) * (1.0 if entry is None else entry[panel.rows])
                shocks = random.spawn(1)[0].standard_normal(
                    (len(panel.times), root.shape[1], count), np.float32
                )
                drawn = root @ autoregressive(shocks, panel.times, each.persistence)
                yield drawn * np.asarray(loading, np.float32)[..., None]
        for basis in self.bases:
            yield basis.draws(panel, count, random.spawn(1)[0])
        sd = np.sqrt(self.error_variance[panel.rows, None]).astype(np.float32)
        yield sd * random.spawn(1)[0].standard_normal((*panel.rows.shape, count), np.float32)

    def _root(self, component: Component, xyz: Floats) -> Floats:
        """R, with R Rᵀ the correlation among these places. A level has one row, which serves them all."""
        if component.shape == CONSTANT or not component.partial_sill:
            return np.ones((1, 1), np.float32)
        correlation = self.kernel.with_only([component.with_partial_sill(1.0)]).covariance(xyz, xyz)
        return np.linalg.cholesky(correlation + _JITTER * np.eye(len(xyz))).astype(np.float32)

    def _loading(self, component: Component, rows: Integers) -> Any:
        return component.loadings[0] * self._multiplier(component, rows)

    def _multiplier(self, component: Component, rows: Integers | slice) -> Any:
        if self.covariates is None or not component.covariate:
            return 1.0
        return self.covariates[rows, component.covariate]


def autoregressive(shocks: Floats, times: Integers, persistence: float) -> Floats:
    """Overwrites independent shocks, by step along their first axis, with a stationary AR(1) of unit variance."""
    if persistence:
        for step, gap in enumerate(np.diff(times).tolist(), start=1):
            kept = float(persistence) ** gap
            shocks[step] *= (1 - kept**2) ** 0.5
            shocks[step] += kept * shocks[step - 1]
    return shocks
